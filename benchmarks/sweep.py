"""Time and memory of the default sweep, of ten times its slots, and of `hil --help`.

python benchmarks/sweep.py
"""

import statistics
import tempfile

from processes import measure

#: Each command, how often it is run, and its targets in seconds and megabytes.
COMMANDS = {
    "--help": (7, 0.3, None),
    "sweep --sjr -5": (7, 3.0, 500),
    "sweep --sjr -5 --slots 1000": (1, None, None),
}


def main() -> None:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        measure("sweep --slots 5", folder)  # Fills the cache of compiled code.
        for command, (count, seconds, megabytes) in COMMANDS.items():
            runs = [measure(command, folder) for _ in range(count)]
            took, peak = statistics.median(t for t, _ in runs), max(m for _, m in runs) / 1e6
            found.append((took, peak))
            shares = [f"{took / seconds:.2f} of {seconds} s"] if seconds else []
            shares += [f"{peak / megabytes:.2f} of {megabytes} MB"] if megabytes else []
            print(f"hil {command:28} {took:6.2f} s {peak:4.0f} MB  {', '.join(shares)}")
    (short, small), (long, large) = found[1:]
    print(f"Ten times the slots: {long / short:.1f} times the time, {large / small:.2f} the memory")
    print("Backend sim. The extra samples are 439 MB.")


if __name__ == "__main__":
    main()
