import zipfile

import pandas as pd
import pytest

import qhcg_tn as qh
from qhcg_tn.sweeps.atlas import law_counts, write_atlas


def test_the_atlas_of_two_states_and_its_resumption(tmp_path):
    table = write_atlas(tmp_path, 2, None, 0, 1)
    assert table["size"].sum() == 24
    swap = table[table.images == "0 2 1 3"].iloc[0]
    assert (swap.braid, swap.dual_unitary, swap.all_law, swap.all_formula) == (
        True,
        True,
        "constant",
        "1",
    )
    assert (table.all_proved_degree == 0).all() and swap.all_bound == "1"
    with zipfile.ZipFile(tmp_path / "certificates.zip") as archive:
        assert len(archive.namelist()) == 4 * len(table)
        assert qh.load_tmpa(archive.extract("0-2-1-3_all_site0.json", tmp_path)).formula == "1"
    assert "24 gates" in law_counts(table)
    assert (tmp_path / "atlas.png").read_bytes().startswith(b"\x89PNG")

    journal = tmp_path / "progress.jsonl"
    lines = journal.read_text().splitlines()
    lines[-2] = lines[-2].replace('"conserved": ', '"conserved": 9')  # shows that it is not redone
    journal.write_text("\n".join(lines)[:-20])
    again = write_atlas(tmp_path, 2, None, 0, 1)
    assert (again.conserved > 9).sum() == 1
    pd.testing.assert_frame_equal(again.drop(columns="conserved"), table.drop(columns="conserved"))
    with pytest.raises(FileExistsError, match="another atlas"):
        write_atlas(tmp_path, 2, 3, 0, 1)


def test_four_states_are_sampled(tmp_path):
    with pytest.raises(ValueError, match="--sample"):
        write_atlas(tmp_path, 4, None, 0, 1)
    assert len(write_atlas(tmp_path, 4, 2, 0, 1)) == 2
