"""Make the model that `p300edge bench` uses when given none. Run it when the default model changes.

It is the default method, trained on the simulated person, so it costs what a user's model costs.
"""

import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from p300_runtime.bench.workload import BUILT_IN_MODEL
from p300_runtime.model import load_model, save_model
from p300_runtime.recording import write_recording
from p300_runtime.simulation import simulated_recording


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        recording, trained = Path(folder, "simulated_eeg.bdf"), Path(folder, "trained.p300")
        write_recording(simulated_recording("THE QUICK FOX", idle_blocks=2), recording)
        subprocess.run([sys.executable, "-m", "p300edge", "train", recording, "-o", trained], check=True)
        model = load_model(trained)
    save_model(replace(model, training={}, parameters={}), BUILT_IN_MODEL)  # nobody fine-tunes it
    print(f"Wrote {BUILT_IN_MODEL}, {BUILT_IN_MODEL.stat().st_size / 1000:.0f} kB.")


if __name__ == "__main__":
    main()
