import csv
import io
import os
import threading

import pandas as pd
import pytest
from click.testing import CliRunner

import sbevc
from sbevc._files import check_writable, csv_cell, replacing, write_text
from sbevc.cli import root


def test_a_failed_write_keeps_the_old_file_and_leaves_no_draft(tmp_path):
    path = tmp_path / "model.json"
    path.write_text("old")

    def write_half():
        with replacing(path) as file:
            file.write("half")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        write_half()
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_writing_through_a_link_keeps_the_link_and_the_permissions(tmp_path):
    path, link = tmp_path / "model.json", tmp_path / "latest.json"
    path.write_text("old")
    path.chmod(0o600)
    link.symlink_to(path)
    write_text(link, "né")
    assert link.is_symlink()
    assert path.read_bytes() == "né".encode()
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_to(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    writer = threading.Thread(target=write_text, args=(pipe, "text"))
    writer.start()
    assert pipe.read_text() == "text"
    writer.join()
    assert pipe.is_fifo()


def test_impossible_outputs_are_named(tmp_path):
    with pytest.raises(ValueError, match="is a folder"):
        check_writable(tmp_path)
    with pytest.raises(ValueError, match="does not exist"):
        check_writable(tmp_path / "nowhere" / "model.json")


def test_a_csv_guards_formulas_and_nothing_else():
    for formula in ["=1+1", "+A1", "-1+1", "-2 m", "@SUM(A1)", " =1", "\t1", "\uff1d1", "-inf"]:
        assert csv_cell(formula) == f"'{formula}"
    for harmless in [-1.5, -3, None, "-1.5", "+2", "-1e-05", "rain", "a=b", ""]:
        assert csv_cell(harmless) == harmless


def test_sampled_columns_stay_text_and_negative_draws_stay_numbers(tmp_path):
    values = sbevc.GEV(-50, 1, 0).ppf(sbevc.Gumbel(2).sample(50, rng=0))
    fit = sbevc.fit(pd.DataFrame(values, columns=["=1+1", "low\r@A1"]), "cfg", "gumbel")
    sbevc.save(fit, tmp_path / "model.json")
    CliRunner().invoke(root, ["sample", str(tmp_path / "model.json"), "--out", str(tmp_path / "draws.csv")])
    header, *rows = csv.reader(io.StringIO((tmp_path / "draws.csv").read_bytes().decode(), newline=""))
    assert header == ["'=1+1", "low\n@A1"]
    assert len(rows) == 1000
    assert all(float(cell) < 0 for row in rows for cell in row)
