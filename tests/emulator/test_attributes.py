"""What the emulator exposes, against dumps of real boards."""

import re

import pytest
from radio_cases import attribute_dump

from hil import load_bench
from hil.emulator.kit import EmulatedKit
from hil.phy.setup import resolve

#: Devices that pyadi-iio needs and the dumps do not cover.
NOT_IN_DUMPS = {"iio-axi-tdd-0", "ad7291"}


def choices(text):
    parts = re.split("[ ,]", text.strip("[]"))
    return [float(part) for part in parts] if text.startswith("[") else parts


@pytest.mark.parametrize(
    "name", ["pluto", "ad9361", "fmcomms5", "adrv9009", "adrv9002", "cn0566", "ad9081"]
)
def test_names_and_ranges_are_those_of_real_boards(name):
    real = attribute_dump(name)
    with open("bench.toml", "w") as file:
        file.write("".join(f'[{role}]\nkit = "{name}"\n' for role in ("bs", "jammer", "ue")))
    kit = EmulatedKit(resolve(load_bench("bench.toml")), "ue")
    compared = 0
    for device in (kit.frontend or kit.transceiver).devices:
        if device.name in NOT_IN_DUMPS or (name, device.name) == ("pluto", "one-bit-adc-dac"):
            continue
        parts = [("", device, {"label": device.label})]
        for each in device.channels:
            tags = {"name": each.name, "scan": each.scan and "{},{}".format(*each.scan)}
            tags["label"] = each["label"].value if "label" in each.attributes else None
            parts.append((f"{'output' if each.output else 'input'} {each.id}", each, tags))
        for key, part, tags in parts:
            real_tags, real_attributes = real[device.name, key]
            assert {k: v for k, v in tags.items() if v}.items() <= real_tags.items()
            for attribute, emulated in part.attributes.items():
                compared += 1
                if real_attributes[attribute]:
                    assert choices(emulated.value) == choices(real_attributes[attribute]), attribute
    assert compared > 30
