import pytest

from sbevc.execution.engines import local


def version1(quota):
    return {"cpu.cfs_quota_us": f"{quota}\n", "cpu.cfs_period_us": "100000\n"}


def version2(quota):
    return {"cpu.max": f"{quota} 50000\n"}


@pytest.mark.parametrize(
    ("membership", "kind", "root", "groups", "cores"),
    [
        ("0::/", "cgroup2", "/", {"": version2(150000)}, 3),
        ("0::/", "cgroup2", "/", {"": version2("max")}, 64),
        ("0::/", "cgroup2", "/", {"": version2(5000)}, 1),
        ("0::/", "cgroup2", "/", {"": version2(50000 * 100)}, 64),
        ("0::/job/step", "cgroup2", "/", {"job": version2(125000), "job/step": version2("max")}, 3),
        ("0::/job", "cgroup2", "/", {"job": version2(200000), "other": version2(50000)}, 4),
        ("3:cpuset:/x\n2:cpu,cpuacct:/docker/a\n0::/", "cgroup", "/docker/a", {"": version1(200000)}, 2),
        ("2:cpu:/pod/a\n1:cpuset:/x", "cgroup", "/", {"": version1(-1), "pod/a": version1(450000)}, 5),
        ("2:cpu:/", "cgroup", "/", {"": version1(-1)}, 64),
        ("2:cpu:/mine", "cgroup", "/other", {"": version1(100000)}, 64),
        ("unreadable", "cgroup2", "/", {"": version2(50000)}, 64),
        (None, "cgroup2", "/", {"": version2(50000)}, 64),
    ],
)
def test_cores_are_capped_by_the_least_quota(membership, kind, root, groups, cores, tmp_path, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(local, "PROCESS", tmp_path)
    if membership:
        (tmp_path / "cgroup").write_text(membership)
    (tmp_path / "mountinfo").write_text(
        f"2 1 8:1 / / rw - ext4 sda rw\n31 20 0:26 {root} {tmp_path}/fs rw shared:9 - {kind} cgroup rw\n"
    )
    for group, files in groups.items():
        (tmp_path / "fs" / group).mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (tmp_path / "fs" / group / name).write_text(text)
    assert local.available_cores() == cores
