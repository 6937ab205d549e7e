"""IIO devices, channels and attributes, and the XML that describes them to libiio."""

import errno
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, SubElement, tostring

# libiio validates the context against this, and complains on standard error without it.
_DOCTYPE = (
    '<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context ['
    "<!ELEMENT context (device | context-attribute)*><!ELEMENT context-attribute EMPTY>"
    "<!ELEMENT device (channel | attribute | debug-attribute | buffer-attribute)*>"
    "<!ELEMENT channel (scan-element?, attribute*)><!ELEMENT scan-element EMPTY>"
    "<!ELEMENT attribute EMPTY><!ELEMENT debug-attribute EMPTY>"
    "<!ELEMENT buffer-attribute EMPTY><!ATTLIST buffer-attribute name CDATA #REQUIRED>"
    "<!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>"
    "<!ATTLIST context-attribute name CDATA #REQUIRED value CDATA #REQUIRED>"
    "<!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED label CDATA #IMPLIED>"
    "<!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED name CDATA #IMPLIED>"
    "<!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>"
    "<!ATTLIST attribute name CDATA #REQUIRED><!ATTLIST debug-attribute name CDATA #REQUIRED>]>"
)


def refuse(code: int = errno.EINVAL) -> OSError:
    return OSError(code, errno.errorcode[code])


@dataclass(eq=False)
class Attribute:
    """A value, and what the kernel driver would accept for it."""

    value: str = "0"
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] | None = None
    writable: bool = True
    #: Runs before a valid value is stored, and may refuse it.
    on_write: Callable[[], None] | None = None
    unit: str = ""
    after_write: Callable[[], None] | None = None
    before_read: Callable[[], None] | None = None
    #: While this holds, a write succeeds and changes nothing.
    ignores_writes: Callable[[], bool] | None = None
    #: While this holds, a write fails.
    locked: Callable[[], bool] | None = None
    #: Turns what is written into what is stored, or refuses it.
    parse: Callable[[str], str] | None = None
    #: What another program might write, where neither `choices` nor `limits` say.
    examples: tuple[str, ...] = ()
    #: Any value but `neutral` corrupts the samples of these directions, "rx" and "tx".
    spoils: str = ""
    neutral: str = ""

    @property
    def number(self) -> float:
        return float(self.value)

    def read(self) -> str:
        if self.before_read:
            self.before_read()
        return self.value + self.unit

    def write(self, text: str) -> None:
        if not self.writable:
            raise refuse(errno.EACCES)
        if self.choices is not None and text not in self.choices:
            raise refuse()
        if self.locked and self.locked():
            raise refuse()
        if self.limits is not None:
            try:
                number = float(text)
            except ValueError:
                number = math.nan
            if not self.limits[0] <= number <= self.limits[1]:
                raise refuse()
        if self.ignores_writes and self.ignores_writes():
            return
        text = self.parse(text) if self.parse else text
        if self.on_write:
            self.on_write()
        self.value = text
        if self.after_write:
            self.after_write()

    def random_value(self, draws: random.Random) -> str:
        if self.limits:
            return str(draws.randint(*map(int, self.limits)))
        return draws.choice(self.examples or self.choices or (self.value,))


Attributes = dict[str, Attribute]


def fixed(value: object) -> Attribute:
    return Attribute(str(value), writable=False)


def flags(names: str, value: int = 0) -> Attributes:
    return {name: Attribute(str(value), choices=("0", "1")) for name in names.split()}


def numbers(names: str, high: float, value: float = 0) -> Attributes:
    return {name: Attribute(str(value), (0, high)) for name in names.split()}


def ranged(name: str, value: float, low: float, step: float, high: float) -> Attributes:
    """An attribute with its `_available` range."""
    return {
        name: Attribute(str(value), (low, high)),
        f"{name}_available": fixed(f"[{low} {step} {high}]"),
    }


def chosen(name: str, value: str, choices: str) -> Attributes:
    """An attribute with its `_available` list."""
    attribute = Attribute(value, choices=tuple(choices.split()))
    return {name: attribute, f"{name}_available": fixed(choices)}


def spoiling(sides: str, attributes: Attributes) -> Attributes:
    """Mark settings that corrupt the samples whenever they differ from their present values."""
    for each in (it for it in attributes.values() if it.writable):
        each.spoils, each.neutral = sides, each.value
    return attributes


def unreadable(attribute: Attribute) -> Attribute:
    def fail() -> None:
        raise refuse()

    attribute.before_read = fail
    return attribute


def command(words: int, *examples: str) -> Attribute:
    """A debug attribute that takes so many numbers, and reads back the first."""

    def parse(text: str) -> str:
        if len(text.split()) != words:
            raise refuse()
        return str(int(text.split()[0]))

    return Attribute(parse=parse, examples=examples)


@dataclass(eq=False)
class IioChannel:
    id: str
    output: bool
    attributes: Attributes = field(default_factory=dict)
    name: str | None = None
    #: Index and sample format, for a channel that buffers carry.
    scan: tuple[int, str] | None = None

    def __getitem__(self, name: str) -> Attribute:
        return self.attributes[name]


@dataclass(eq=False)
class Device:
    name: str
    channels: list[IioChannel] = field(default_factory=list)
    attributes: Attributes = field(default_factory=dict)
    debug: Attributes = field(default_factory=dict)
    label: str | None = None
    buffer: Attributes = field(default_factory=dict)

    def __getitem__(self, name: str) -> Attribute:
        return self.attributes[name]

    def channel(self, id: str, output: bool) -> IioChannel:
        for channel in self.channels:
            if (channel.id, channel.output) == (id, output):
                return channel
        raise refuse(errno.ENXIO)

    def walk(self) -> Iterator[tuple[str, Attribute]]:
        """Every attribute but the buffer's, by a path such as "in voltage0 hardwaregain"."""
        yield from self.attributes.items()
        yield from ((f"debug {name}", each) for name, each in self.debug.items())
        for channel in self.channels:
            place = f"{'out' if channel.output else 'in'} {channel.id}"
            yield from ((f"{place} {name}", each) for name, each in channel.attributes.items())


def gpio_lines(outputs: str, label: str | None = None) -> Device:
    """A device of one-bit outputs with these labels."""
    lines = [
        IioChannel(f"voltage{index}", True, {"label": fixed(name), **flags("raw")})
        for index, name in enumerate(outputs.split())
    ]
    return Device("one-bit-adc-dac", lines, label=label)


def context_xml(
    devices: list[Device], attributes: dict[str, str], renamed: dict[str, str]
) -> bytes:
    root = Element("context", name="network", description="hil emulator")
    for name, value in attributes.items():
        SubElement(root, "context-attribute", name=name, value=value)
    for index, device in enumerate(devices):
        label = {"label": device.label} if device.label else {}
        node = SubElement(root, "device", label, id=f"iio:device{index}", name=device.name)
        for channel in device.channels:
            named = {"name": channel.name} if channel.name else {}
            kind = "output" if channel.output else "input"
            leaf = SubElement(node, "channel", named, id=channel.id, type=kind)
            if channel.scan:
                SubElement(leaf, "scan-element", index=str(channel.scan[0]), format=channel.scan[1])
            for name in channel.attributes:
                SubElement(leaf, "attribute", name=renamed.get(name, name))
        kinds = {"": device.attributes, "debug-": device.debug, "buffer-": device.buffer}
        for prefix, names in kinds.items():
            for name in names:
                SubElement(node, f"{prefix}attribute", name=renamed.get(name, name))
    return (_DOCTYPE + tostring(root, encoding="unicode")).encode()
