import array
from pathlib import Path

import numpy as np
import pytest

from swarm_core.errors import InputError
from swarm_map import VoxelMap, decode_message, encode_bt, encode_message, node_stream, read_octomap
from swarm_map.octomap_file import decode_file

octomap = pytest.importorskip("octomap")

REAL_FILES = Path(__file__).parents[4] / "shared/data/octomap"


def random_tree(seed, count=300):
    """Scattered voxels and two solid blocks, which the library prunes into larger leaves."""
    rng, tree = np.random.default_rng(seed), octomap.OcTree(0.25)
    block = np.argwhere(np.ones((5, 5, 5)))
    for keys, occupied in (
        (block + rng.integers(-9, 0, 3), True),
        (block + rng.integers(6, 12, 3), False),
        (rng.integers(-20, 20, (count, 3)), True),
        (np.r_[rng.integers(20, 30, (count, 3)), [[32767, -32768, 0]]], False),
    ):
        tree.updateNodes((keys + 0.5) * 0.25, occupied)
    return tree


def library_leaves(tree):
    leaves = set()
    for leaf in tree.begin_leafs():
        cube = np.r_[leaf.getCoordinate() - leaf.getSize() / 2, leaf.getSize()] / tree.getResolution()
        leaves.add((tree.isNodeOccupied(leaf), *map(round, cube)))
    return leaves


def leaves(voxels):
    return {
        (kind, *cube)
        for kind, cubes in ((True, voxels.occupied), (False, voxels.free))
        for cube in cubes.tolist()
    }


def body(content):
    return content.split(b"\ndata\n", 1)[1]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("binary", [True, False])
def test_files_and_messages_hold_the_leaves_that_the_library_has(tmp_path, seed, binary):
    tree = random_tree(seed)
    content = tree.writeBinary() if binary else tree.write()
    expected = library_leaves(tree)
    assert len({leaf[-1] for leaf in expected}) > 1
    (tmp_path / "map").write_bytes(content)
    assert leaves(read_octomap(tmp_path / "map")) == expected
    signed = array.array("b", body(content))
    for data in (signed, list(signed), body(content), content):
        voxels = decode_message(binary, "OcTree", 0.25, data)
        assert (voxels.resolution, leaves(voxels)) == (0.25, expected)


def test_colours_are_skipped():
    plain = body(random_tree(0).write())
    coloured = np.insert(np.frombuffer(plain, np.uint8).reshape(-1, 5), [4, 4, 4], 255, axis=1).tobytes()
    assert leaves(decode_message(False, "ColorOcTree", 1, coloured)) == leaves(
        decode_message(False, "OcTree", 1, plain)
    )


@pytest.mark.parametrize("seed", range(2))
def test_the_writer_gives_the_stream_that_the_library_writes(tmp_path, seed):
    tree = random_tree(seed)
    content = tree.writeBinary()
    voxels = decode_file(content)
    single = [
        np.concatenate(
            [np.insert(np.argwhere(np.ones([cube[3]] * 3)) + cube[:3], 3, 1, axis=1) for cube in cubes]
        )
        for cubes in (voxels.occupied, voxels.free)
    ]
    assert encode_message(voxels).tobytes() == body(content)
    assert body(encode_bt(VoxelMap(0.25, *single))) == body(content)
    (tmp_path / "map.bt").write_bytes(encode_bt(voxels))
    back = octomap.OcTree(1.0)
    assert back.readBinary(bytes(tmp_path / "map.bt"))
    assert (back.getResolution(), library_leaves(back)) == (0.25, library_leaves(tree))


@pytest.mark.parametrize(
    "cubes", [[[0, 0, 0, 2], [1, 1, 1, 1]], [[1, 0, 0, 2]], [[0, 0, 0, 3]], [[32768, 0, 0, 1]]]
)
def test_the_writer_refuses_what_an_octree_cannot_hold(cubes):
    with pytest.raises(InputError, match="OctoMap"):
        encode_bt(VoxelMap(0.1, np.array(cubes), np.zeros((0, 4), int)))


def test_an_empty_map_is_valid():
    empty = decode_message(True, "OcTree", 0.1, [])
    assert leaves(empty) == leaves(decode_file(encode_bt(empty))) == set()
    assert leaves(decode_file(octomap.OcTree(0.1).write())) == set()


@pytest.mark.parametrize("binary", [True, False])
def test_a_map_cut_anywhere_is_refused(binary):
    tree = random_tree(0, count=1)
    content = tree.writeBinary() if binary else tree.write()
    for length in range(len(content)):
        with pytest.raises(InputError):
            decode_file(content[:length])
    for length in range(1, len(body(content))):
        with pytest.raises(InputError, match="truncated"):
            decode_message(binary, "OcTree", 0.25, body(content)[:length])


@pytest.mark.parametrize("binary", [True, False])
def test_a_damaged_byte_is_refused_or_leaves_a_well_formed_map(binary):
    tree, rng, refused = random_tree(1, count=3), np.random.default_rng(0), 0
    content = tree.writeBinary() if binary else tree.write()
    for _ in range(150):
        damaged = bytearray(content)
        damaged[rng.integers(len(content))] = rng.integers(256)
        try:
            voxels = decode_file(bytes(damaged))
        except InputError:
            refused += 1
        else:
            assert encode_bt(voxels)  # It raises unless the cubes are aligned and apart.
    assert refused > 20


@pytest.mark.parametrize(
    ("binary", "tree_id", "resolution", "data", "message"),
    [
        (True, "OcTree", 0.1, b"\xff" * 1000, "truncated or corrupt"),
        (False, "OcTree", 0.1, b"\xff" * 1000, "truncated or corrupt"),
        (True, "OcTree", 0.1, b"\3\0" * 16 + b"\2\0", "deeper than 16"),
        (False, "OcTree", 0.1, b"\0\0\0\0\1" * 17 + bytes(5), "deeper than 16"),
        (True, "OcTree", 0.1, b"\2\0\2\0", "goes on after the end"),
        (True, "OcTree", 0.1, b"\3\0\0\0", "has no children"),
        (False, "OcTree", 0.1, b"\xff\xff\xff\xff\0", "not a number"),
        (False, "CountingOcTree", 0.1, b"", "not supported"),
        (True, "OcTree", 0.0, b"", "resolution: must be from"),
        (True, "OcTree", float("nan"), b"", "finite"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_corrupt_messages_are_refused(binary, tree_id, resolution, data, message):
    with pytest.raises(InputError, match=message):
        decode_message(binary, tree_id, resolution, data)


def test_a_refusal_names_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(node_stream, "MAX_NODES", 100)
    for content, message in (
        (b"", "it is empty"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (b"# Octomap OcTree binary file\nid OcTree\nsize 3\nres 0.1\ndata\n\2\0", "its header says 3"),
        (random_tree(0).writeBinary(), "over the limit of 100 nodes"),
    ):
        (tmp_path / "map.bt").write_bytes(content)
        with pytest.raises(InputError, match=f"map.bt: .*{message}"):
            read_octomap(tmp_path / "map.bt")


@pytest.mark.skipif(not REAL_FILES.is_dir(), reason="other people's maps are not part of this repository")
def test_real_maps():
    for file in (REAL_FILES / "geb079.bt", REAL_FILES / "swarmsim_empty.bt"):
        assert encode_message(read_octomap(file)).tobytes() == body(file.read_bytes())
    tree = octomap.OcTree(1.0)
    tree.readBinary(bytes(REAL_FILES / "lsc_forest1.bt"))
    assert leaves(read_octomap(REAL_FILES / "lsc_forest1.bt")) == library_leaves(tree)
    assert len(read_octomap(REAL_FILES / "tutor_sample.ot").occupied) == 3665
