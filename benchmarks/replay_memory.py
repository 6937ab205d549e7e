"""Peak memory of the commands that read a recording, at the usual size and at ten times that.

python benchmarks/replay_memory.py
"""

import tempfile
from pathlib import Path

from processes import measure

SLOTS = (100, 1000)
COMMANDS = {
    "replay, paper": "replay run.h5 --receiver paper",
    "replay, all": "replay run.h5",
    "inspect": "inspect run.h5",
    "export": "export run.h5",
    "import": "import run.sigmf-meta --out back.h5",
}


def main() -> None:
    sizes, peaks = [], []
    for slots in SLOTS:
        with tempfile.TemporaryDirectory() as folder:
            # The sweep also fills Numba's cache, so that no command's memory includes compiling.
            measure(f"sweep --bench paper --slots {slots} --out run.h5", folder)
            sizes.append(Path(folder, "run.h5").stat().st_size)
            peaks.append({name: measure(each, folder)[1] for name, each in COMMANDS.items()})
    print(f"Backend sim, recordings of {sizes[0] / 1e6:.0f} and {sizes[1] / 1e6:.0f} MB")
    for name in COMMANDS:
        small, large = (each[name] for each in peaks)
        growth = (large - small) / (sizes[1] - sizes[0])
        print(
            f"{name:14} {small / 1e6:4.0f} and {large / 1e6:4.0f} MB, ratio {large / small:.2f}, "
            f"{growth:.2f} bytes for each extra byte of the file"
        )


if __name__ == "__main__":
    main()
