from pathlib import Path

import pytest

import mrgraph
from mrgraph.storage.addresses import base_name, is_remote, joined, parent_of


@pytest.mark.parametrize("address", ["hdfs:///f", "hdfs:/f", "hdfs://host:1/a/f", "s3://bucket/f", "/f", "f", "a/f"])
def test_an_address_is_its_name_in_its_parent(address):
    assert joined(parent_of(address), base_name(address)) == address


def test_one_slash_makes_a_url_unless_a_folder_has_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("hdfs:", "run:"):
        Path(folder).mkdir()
    urls, paths = ["hdfs:/x", "dbfs:/x", "file:/x", "maprfs:/x", "run://x"], ["run:/x", "./dbfs:/x", "c:/x", "hdfs:x"]
    assert [address for address in urls + paths if is_remote(address)] == urls


@pytest.mark.parametrize("place", ["work_dir", "parts"])
def test_no_folder_is_named_after_a_scheme(place, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(mrgraph.MrgraphError):
        mrgraph.components([(1, 2)], **{place: "dbfs:/tmp/run"})
    assert not list(tmp_path.iterdir())


def test_a_bucket_in_a_path_object_is_explained():
    with pytest.raises(mrgraph.InputError, match=r"write s3:// before the bucket; a pathlib\.Path"):
        mrgraph.components(Path("s3://bucket/edges"))
