"""How long the command takes to start, and how much longer a first run of each kind takes."""

import os
import subprocess
import sys
import tempfile

from measure import timed

FIRST_RUNS = """
import time, qhcg_tn as qh
kinds = {"tiny": ("hardcore", "1,2", 30), "medium": ("hardcore", "1,1", 40)}
kinds["large"] = "haar", "Z", 9
for kind, case in kinds.items():
    times = [time.perf_counter()]
    for _ in range(2):
        qh.evolve(*case).operator.osee()
        times.append(time.perf_counter())
    print(f"The first {kind} blocks add {2 * times[1] - times[0] - times[2]:.0f} s")
"""

with tempfile.TemporaryDirectory() as folder:
    environment = os.environ | {"NUMBA_CACHE_DIR": folder}
    subprocess.run([sys.executable, "-c", FIRST_RUNS], env=environment, check=True)
    for words in (["--help"], ["run", "--t", "20", "--out", f"{folder}/run", "--overwrite"]):
        command = [sys.executable, "-m", "qhcg_tn", *words]
        options = {"env": environment, "check": True, "capture_output": True}
        seconds = min(timed(subprocess.run, command, **options)[0] for _ in range(2))
        print(f"qhcg {' '.join(words[:3])}: {seconds:.1f} s")
