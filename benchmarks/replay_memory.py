"""Peak memory of the commands that read a recording, at the usual size and at ten times that.

python benchmarks/replay_memory.py
"""

import sys
import tempfile
from pathlib import Path

from processes import measure

SLOTS = (100, 1000)
#: Of the extra samples, the share that may show up as extra memory.
ALLOWED_GROWTH = 0.2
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
            # The sweep also fills the cache of compiled code, whose making would count otherwise.
            measure(f"sweep --bench paper --slots {slots} --out run.h5", folder)
            sizes.append(Path(folder, "run.h5").stat().st_size)
            peaks.append({name: measure(each, folder)[1] for name, each in COMMANDS.items()})
    print(f"Backend sim, recordings of {sizes[0] / 1e6:.0f} and {sizes[1] / 1e6:.0f} MB")
    worst = 0.0
    for name in COMMANDS:
        small, large = (each[name] for each in peaks)
        growth = (large - small) / (sizes[1] - sizes[0])
        worst = max(worst, growth)
        print(
            f"{name:14} {small / 1e6:4.0f} and {large / 1e6:4.0f} MB, ratio {large / small:.2f}, "
            f"{growth:.2f} bytes for each extra byte of the file"
        )
    sys.exit(1 if worst > ALLOWED_GROWTH else 0)


if __name__ == "__main__":
    main()
