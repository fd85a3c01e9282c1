"""A pattern means the same files on this machine, in S3 and in HDFS, and the same as it does to Hadoop."""

import pytest

from mrgraph.formats.sources import expand
from mrgraph.storage.hadoop import HadoopStorage
from mrgraph.storage.stores import Stores

FILES = ["a.txt", "b.txt", "ab.csv", "sub/c.txt", "sub/deep/d.txt", "day=01/p", "day=02/p", "day=11/p", "x[1]/e"]
HIDDEN = ["_temporary/0/t.txt", ".f.txt", "_SUCCESS", "day=01/_SUCCESS"]
MEANINGS = {
    "*.txt": "a.txt b.txt",
    "?.txt": "a.txt b.txt",
    "[!a].txt": "b.txt",
    "[^a].txt": "b.txt",
    "[a-b]*": "a.txt ab.csv b.txt",
    "*/*.txt": "sub/c.txt",
    "s*": "sub/c.txt sub/deep/d.txt",
    "day=0?": "day=01/p day=02/p",
    "day={01,11}/*": "day=01/p day=11/p",
    "{a.txt,sub/{c,zz}.txt}": "a.txt sub/c.txt",
    "x\\[1\\]": "x[1]/e",
}
OUR_OWN = {"**/*.txt": "a.txt b.txt sub/c.txt sub/deep/d.txt", "sub/**": "sub/c.txt sub/deep/d.txt", "x[1]": "x[1]/e"}


def check_meanings(root, stores):
    for name in FILES + HIDDEN:
        stores[root].make_folder(f"{root}/{name}".rpartition("/")[0])
        stores[root].write_bytes(f"{root}/{name}", f"{name}\n".encode())
    found = {pattern: expand([f"{root}/{pattern}"], stores) for pattern in MEANINGS | OUR_OWN}
    assert found == {
        pattern: [f"{root}/{name}" for name in names.split()] for pattern, names in (MEANINGS | OUR_OWN).items()
    }


def test_on_this_machine(tmp_path):
    check_meanings(str(tmp_path), Stores())


def test_in_s3(bucket):
    check_meanings(f"{bucket.address}/edges", Stores())


@pytest.mark.cluster
def test_in_hdfs_and_by_hadoops_own_glob(cluster, hdfs):
    check_meanings(hdfs, Stores(HadoopStorage([str(cluster.hadoop)])))
    listed = cluster.run("fs", "-ls", "-R", "-C", *(f"{hdfs}/{pattern}" for pattern in MEANINGS))
    found = [line.removeprefix(f"{hdfs}/") for line in listed.splitlines()]
    assert [name for name in found if name in FILES] == " ".join(MEANINGS.values()).split()
