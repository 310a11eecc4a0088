import numpy as np
import pytest

from cahnflow.core.runtime.checksums import DamagedError
from cahnflow.io.store import rows
from cahnflow.io.store.pieces import check_pieces, read_pieces, write_piece


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(rows, "_CHUNK_BYTES", 200)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(100,), (100, 3), (100, 3, 2)])
def test_any_rows_are_those_of_the_array(tmp_path, shape, order):
    rng = np.random.default_rng(0)
    array = np.asarray(rng.random(shape), order=order)
    np.save(tmp_path / "alone.npy", array)
    np.savez(tmp_path / "both.npz", other=array + 1, it=array)
    for stored in (
        rows.StoredRows(tmp_path / "alone.npy"),
        rows.StoredRows(tmp_path / "both.npz", "it"),
    ):
        for wanted in (slice(None), slice(41, 77), slice(5, 5), rng.integers(20, 100, 50)):
            np.testing.assert_array_equal(stored[wanted], array[wanted])


def test_pieces_are_read_whoever_wrote_them_and_a_lost_one_is_named(tmp_path):
    rng = np.random.default_rng(0)
    field = rng.random((90, 3))
    for rank, cells in enumerate(np.split(rng.permutation(90), [20, 20, 60])):
        write_piece(tmp_path, rank, cells, {"u": field[cells]})
    wanted = rng.permutation(90)[:40]
    check_pieces(tmp_path, 90)
    np.testing.assert_array_equal(read_pieces(tmp_path, wanted)["u"], field[wanted])
    (tmp_path / "rank0.npz").unlink()
    with pytest.raises(DamagedError, match="lacks 20 cells"):
        check_pieces(tmp_path, 90)
    with pytest.raises(DamagedError, match="lacks"):
        read_pieces(tmp_path, wanted)


def test_a_piece_holds_fields_by_node_beside_those_by_cell(tmp_path):
    rng = np.random.default_rng(0)
    by_cell, by_node = rng.random((90, 1)), rng.random(50)
    parts = np.split(rng.permutation(90), 2), np.split(rng.permutation(50), 2)
    for rank, (cells, nodes) in enumerate(zip(*parts, strict=True)):
        with_ghosts = np.r_[by_node[nodes], np.nan]
        write_piece(tmp_path, rank, cells, {"u": by_cell[cells], "mu": with_ghosts}, nodes)
    cells, nodes = rng.permutation(90)[:40], rng.integers(50, size=200)
    found = read_pieces(tmp_path, cells, nodes)
    np.testing.assert_array_equal(found["u"], by_cell[cells])
    np.testing.assert_array_equal(found["mu"], by_node[nodes])
    with pytest.raises(DamagedError, match="lacks 1 nodes"):
        read_pieces(tmp_path, cells, np.arange(51))
