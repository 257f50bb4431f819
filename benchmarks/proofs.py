"""Search again for every certificate that the package ships, and time it.

With --write, the certificates and the atlas's columns of bounds replace those in the package.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

import qhcg_tn as qh
from qhcg_tn.model.gates.permutations import classes
from qhcg_tn.proofs import files
from qhcg_tn.proofs.circuits import claim_for
from qhcg_tn.proofs.search.plan import Search
from qhcg_tn.proofs.shipped import as_archive, file_name
from qhcg_tn.proofs.spaces import whole_space
from qhcg_tn.sweeps.atlas import with_proofs

PACKAGE = Path(qh.__file__).parent


def timed(row):
    began = time.process_time()
    return with_proofs(row), time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    write = parser.parse_args().write

    slow = qh.gates.slow_classes()
    laws = {"diagonal_law": "constant", "all_law": "constant"}
    qubits = [{"images": " ".join(map(str, images)), **laws} for images in classes(2)[0]]
    rows, texts = [], {}
    with ProcessPoolExecutor() as pool:
        for row, seconds in pool.map(timed, slow.reset_index().to_dict("records") + qubits):
            texts |= row.pop("certificates")
            rows += [row] if "class" in row else []
            if row["diagonal_law"] != "constant":
                bounds = f"diagonal: {row['diagonal_bound']}; all: {row['all_bound']}"
                print(f"class {row['class']}, {seconds:.0f} s. {bounds}", flush=True)
    claim = whole_space(claim_for(qh.circuits.rule54(), 1, diagonal=True))
    texts[file_name(claim)] = files.to_text(proof := Search().prove([claim]))
    print(f"Rule 54, diagonal: {proof.bound}")

    table = pd.DataFrame(rows).set_index("class")
    table = table.astype({name: "Int64" for name in table if name.endswith("_degree")})
    for kind in ("diagonal", "all"):
        seen, proved = (table[f"{kind}_{x}"].fillna(-1) for x in ("degree", "proved_degree"))
        print(pd.crosstab(seen, proved), "\n(-1 is none)\n")
    if write:
        (PACKAGE / "proofs/certificates.zip").write_bytes(as_archive(texts))
        heading = (path := PACKAGE / "model/gates/slow_classes.csv").read_text().partition("\n")[0]
        path.write_text(f"{heading}\n{table.to_csv()}")


if __name__ == "__main__":
    main()
