"""A folder never mixes rows, whatever is copied into it, edited beside it or killed halfway."""

import itertools
import shutil

import pyarrow.parquet as pq
import pytest

import sbevc.study
from sbevc.execution.storage.store import Store
from sbevc.study.folder import editing
from sbevc.study.folder.shards import SCHEMA
from sbevc.study.folder.study_folder import StudyFolder
from tests.study.helpers import SPEC, assert_same_rows, command, read_rows, run_inline

MINE = "from helper_of_mine import LEVEL\ndef fit(sample): return lambda t: LEVEL"


def shards(folder):
    return sorted((folder / "fits").iterdir())


def assert_refused(spec, out, message):
    for read in (sbevc.study.load, sbevc.study.summarise, lambda out: run_inline(spec, out)):
        with pytest.raises(ValueError, match=message):
            read(out)
    assert command("status", out).exit_code == 2


@pytest.mark.parametrize(
    ("change", "reason"),
    [(("seed = 7", "seed = 8"), "seed is 8, not 7"), (("n = 40", "n = 41"), "scenario gumbel .* n=41")],
)
def test_another_studys_shard_is_refused_by_name(change, reason, spec, out, tmp_path):
    victim = shards(run_inline(spec, out))[0]
    (other := tmp_path / "other.toml").write_text(SPEC.replace(*change))
    shutil.copy(shards(run_inline(other, tmp_path / "other"))[0], victim)
    assert_refused(spec, out, f"{victim.name} is from another study, as its {reason}")


def test_a_shard_without_a_stamp_is_refused(spec, out):
    victim = shards(run_inline(spec, out))[0]
    pq.write_table(pq.read_table(victim).replace_schema_metadata(None), victim)
    assert_refused(spec, out, f"{victim.name} .* no stamp")


def test_a_copied_shard_is_named_with_its_original(spec, out):
    original = shards(run_inline(spec, out))[0]
    shutil.copy(original, out / "fits" / "copy.parquet")
    assert_refused(spec, out, f"copy.parquet repeats rows of {original.name}")


@pytest.mark.parametrize("column", ["ise", "pickands", None])
def test_damage_is_named_and_redone_once_deleted(column, spec, out):
    whole = read_rows(run_inline(spec, out))
    victim = shards(out)[0]
    content = bytearray(victim.read_bytes())
    if column:  # one bit of a number, which nothing but a checksum would notice
        chunk = pq.read_metadata(victim).row_group(0).column(SCHEMA.get_field_index(column))
        content[chunk.data_page_offset + chunk.total_compressed_size - 8] ^= 1
    victim.write_bytes(content if column else content[:100])
    assert_refused(spec, out, f"{victim.name} is damaged")
    victim.unlink()
    assert_same_rows(read_rows(run_inline(spec, out)), whole)


@pytest.mark.parametrize("lose", [lambda path: path.unlink(), lambda path: path.write_bytes(b"")])
def test_a_lost_manifest_is_rebuilt(lose, spec, out):
    run_inline(spec, out)
    run_inline(spec, out, methods=["gumbel"], margins=["ranks"], replicates=2)
    before = sbevc.study.load(out)
    lose(out / "study.json")
    with pytest.raises(ValueError, match="run the study again with its spec"):
        sbevc.study.load(out)
    with pytest.raises(ValueError, match=r"cannot be rebuilt.*seed is 7, not 8"):
        run_inline(spec, out, seed=8)
    with pytest.warns(UserWarning, match="rebuilt"):
        run_inline(spec, out)
    assert_same_rows(sbevc.study.load(out), before)
    assert "complete, 20 of 20" in command("report", out).stdout


@pytest.fixture
def write_mine(tmp_path, monkeypatch):
    def write(level, newline="\n"):
        (tmp_path / "estimator_of_mine.py").write_text(MINE, newline=newline)
        (tmp_path / "helper_of_mine.py").write_text(f"LEVEL = {level}")
        return ["cfg", "estimator_of_mine:fit"]

    monkeypatch.syspath_prepend(tmp_path)
    return write


def test_edited_code_is_refused_until_its_rows_are_redone(write_mine, spec, out):
    methods = write_mine(1)
    run_inline(spec, out, methods=methods, margins=["uniform", "ranks"])
    run_inline(spec, out, methods=write_mine(1, newline="\r\n"), replicates=5)
    before = read_rows(out)
    with pytest.raises(ValueError, match=r"(?s)helper_of_mine\.py changed.*--redo estimator_of_mine:fit"):
        run_inline(spec, out, methods=write_mine(0.75), replicates=6)
    run_inline(spec, out, methods=methods, redo=methods[1:])
    after = read_rows(out)
    assert len(after) == len(before)
    assert {curve[0] for curve in after[after["method"] != "cfg"]["pickands"]} == {0.75}
    assert after[after["method"] == "cfg"]["seconds"].equals(before[before["method"] == "cfg"]["seconds"])


def kills(monkeypatch, action):
    """Run `action(attempt)` with a kill before its first write, then its second, and so on, until it ends."""

    def mortal(original):
        def call(*args):
            if next(writes) >= attempt:
                raise KeyboardInterrupt
            original(*args)

        return call

    for attempt in itertools.count():
        writes = itertools.count()
        with monkeypatch.context() as patch:
            for name in ("write_bytes", "delete"):
                patch.setattr(Store, name, mortal(getattr(Store, name)))
            try:
                action(attempt)
            except KeyboardInterrupt:
                pass
            else:
                assert attempt > 3
                return
        yield attempt


def test_a_drop_that_is_killed_has_happened_wholly_or_not_at_all(spec, out, tmp_path, monkeypatch):
    whole = read_rows(run_inline(spec, out))

    def drop(attempt):
        editing.drop(shutil.copytree(out, tmp_path / str(attempt)), "cfg")

    for attempt in kills(monkeypatch, drop):
        folder = tmp_path / str(attempt)
        assert len(sbevc.study.load(folder)) in (8, 16)
        assert command("drop", folder, "cfg").exit_code == 0
        assert_same_rows(read_rows(folder), whole[whole["method"] != "cfg"])
    assert "only method" in command("drop", folder, "pickands").stderr
    assert "Did you mean 'pickands'" in command("drop", folder, "pikands").stderr
    assert_same_rows(read_rows(run_inline(spec, folder)), whole)


def test_a_redo_that_is_killed_never_mixes_versions(write_mine, spec, out, tmp_path, monkeypatch):
    run_inline(spec, out, methods=write_mine(1))
    methods = write_mine(0.75)

    def redo(attempt):
        run_inline(spec, shutil.copytree(out, tmp_path / str(attempt)), methods=methods, redo=methods[1:])

    for attempt in kills(monkeypatch, redo):
        rows = sbevc.study.load(folder := tmp_path / str(attempt))
        levels = {curve[0] for curve in rows[rows["method"] != "cfg"]["pickands"]}
        assert len(levels) <= 1
        rows = read_rows(run_inline(spec, folder, methods=methods, redo=methods[1:] if 1 in levels else ()))
        assert [curve[0] for curve in rows[rows["method"] != "cfg"]["pickands"]] == [0.75] * 8
        assert len(rows) == 16


def test_merged_parts_equal_the_whole_even_after_a_kill(spec, out, tmp_path, monkeypatch):
    parts = []
    for thetas, methods in [("[1.5]", ["cfg"]), ("[3]", ["cfg", "pickands"]), ("[3, 1.5]", ["pickands"])]:
        (part := tmp_path / "part.toml").write_text(SPEC.replace("[1.5, 3]", thetas))
        parts.append(run_inline(part, tmp_path / f"part{len(parts)}", methods=methods))
    assert "complete, 12 of 12" in command("merge", *parts[:2], "--out", tmp_path / "two").stdout
    list(kills(monkeypatch, lambda attempt: editing.merge(parts, out / str(attempt))))
    assert "complete, 16 of 16" in command("merge", *parts, "--out", out / "3").stdout
    assert len(StudyFolder.open(out / "3").manifest.runs) == 3
    assert_same_rows(read_rows(run_inline(spec, out / "3")), read_rows(run_inline(spec, tmp_path / "whole")))


def test_merge_refuses_another_seed_or_other_code(write_mine, spec, out, tmp_path):
    first = run_inline(spec, tmp_path / "first", methods=write_mine(1))
    for other, message in [
        (run_inline(spec, tmp_path / "seed", seed=8), "seed: 7 there, 8 here"),
        (run_inline(spec, tmp_path / "code", methods=write_mine(0.75)), "helper_of_mine.py differs"),
    ]:
        result = command("merge", first, other, "--out", out)
        assert (result.exit_code, out.exists()) == (2, False)
        assert message in result.stderr
