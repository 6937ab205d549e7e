"""The network protocol of iiod 0.2x, as far as libiio's client uses it."""

import errno
import socket
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hil.emulator.context import Attribute, Device, context_xml, refuse
from hil.emulator.faults import Faults
from hil.emulator.transceiver import Buffer, EmulatedTransceiver, Snapshot
from hil.phy.types import IQ

MAX_LINE = 1024
MAX_VALUE = 2**16


@dataclass(eq=False)
class Board:
    """One IIO context: what answers at one address."""

    devices: list[Device]
    identity: dict[str, str]
    #: Guards the state of the whole bench.
    lock: threading.RLock
    faults: Faults
    transceiver: EmulatedTransceiver | None = None
    #: Takes a snapshot of what this board's receiver hears, given whether it is triggered.
    listen: Callable[[bool], Snapshot] | None = None
    #: Called when a buffer is opened.
    before_buffer: Callable[[], None] = lambda: None
    #: Attribute writes so far, by name.
    writes: list[str] = field(default_factory=list)
    #: How many requests it has answered, by command. Each is a round trip on a real bench.
    requests: Counter[str] = field(default_factory=Counter)
    last_capture: tuple[Snapshot, IQ] | None = None
    #: Names of attributes that this board's kernel has under another name.
    renamed: dict[str, str] = field(default_factory=dict)

    def converse(self, peer: socket.socket) -> None:
        Connection(self, peer).run()


class Connection:
    """One client. libiio opens another for each buffer, and hanging up frees that buffer."""

    def __init__(self, board: Board, peer: socket.socket) -> None:
        self._board, self._peer, self._input = board, peer, peer.makefile("rb")
        self._buffer: Buffer | None = None

    def run(self) -> None:
        try:
            while line := self._input.readline(MAX_LINE):
                words = line.decode("ascii", "replace").split()
                if words == ["EXIT"]:
                    return
                if words:
                    with self._board.lock:
                        self._board.requests[words[0]] += 1
                    self._peer.sendall(self._answer(words[0], words[1:]))
        finally:
            self._close()
            self._input.close()

    def _answer(self, command: str, words: list[str]) -> bytes:
        try:
            match command, words:
                case "PRINT", []:
                    board = self._board
                    return _sized(context_xml(board.devices, board.identity, board.renamed))
                case "VERSION", []:
                    return b"0.24.hil-emu\n"
                case "READ", [device, *path]:
                    with self._board.lock:
                        return _sized(self._attribute(device, path).read().encode() + b"\0")
                case "WRITE", [device, *path, size]:
                    self._write(device, path, self._read(int(size), MAX_VALUE))
                    return b"%d\n" % int(size)
                case "READBUF", [_, size]:
                    return self._read_buffer(int(size))
                case "WRITEBUF", [_, size]:
                    return self._write_buffer(int(size))
                case "OPEN", [device, samples, mask, *flags]:
                    self._open(self._device(device), int(samples), int(mask, 16), "CYCLIC" in flags)
                case "CLOSE", [_]:
                    self._close()
                case "SET", [_, "BUFFERS_COUNT", count] if 0 < int(count) <= 64:
                    self._transceiver().kernel_buffers = int(count)
                case "TIMEOUT" | "GETTRIG", [_]:
                    pass
                case _:
                    raise refuse()
        except ValueError:
            return b"-%d\n" % errno.EINVAL
        except ConnectionError:
            raise
        except OSError as error:
            return b"-%d\n" % (error.errno or errno.EIO)
        return b"0\n"

    def _device(self, id: str) -> Device:
        for index, device in enumerate(self._board.devices):
            if id in (f"iio:device{index}", device.name):
                return device
        raise refuse(errno.ENODEV)

    def _attribute(self, id: str, path: list[str]) -> Attribute:
        device = self._device(id)
        match path:
            case ["INPUT" | "OUTPUT" as side, channel, name]:
                attributes = device.channel(channel, side == "OUTPUT").attributes
            case ["DEBUG", name]:
                attributes = device.debug
            case ["BUFFER", name]:
                attributes = device.buffer
            case [name]:
                attributes = device.attributes
            case _:
                raise refuse()
        name = next((old for old, new in self._board.renamed.items() if new == name), name)
        if name not in attributes:
            raise refuse(errno.ENOENT)
        return attributes[name]

    def _write(self, device: str, path: list[str], value: bytes) -> None:
        with self._board.lock:
            self._attribute(device, path).write(value.rstrip(b"\0").decode().strip())
            self._board.writes.append(path[-1])
            del self._board.writes[:-10_000]

    def _read(self, size: int, limit: int) -> bytes:
        if not 0 <= size <= limit:
            raise refuse()
        data = self._input.read(size)
        if len(data) < size:
            raise ConnectionResetError
        return data

    def _transceiver(self) -> EmulatedTransceiver:
        if self._board.transceiver is None:
            raise refuse(errno.ENOSYS)
        return self._board.transceiver

    def _open(self, device: Device, samples: int, mask: int, cyclic: bool) -> None:
        if self._buffer or self._board.faults.strikes("busy"):
            raise refuse(errno.EBUSY)
        with self._board.lock:
            transceiver = self._transceiver()
            self._board.before_buffer()
            buffer = self._buffer = transceiver.open(device, samples, mask, cyclic)
            if device.name == transceiver.model.adc and self._board.listen:
                buffer.queue.extend([self._board.listen(buffer.armed)] * transceiver.kernel_buffers)

    def _close(self) -> None:
        with self._board.lock:
            if self._buffer:
                self._transceiver().close(self._buffer)
            self._buffer = None

    def _begin_transfer(self, size: int) -> Buffer:
        buffer, faults = self._buffer, self._board.faults
        if buffer is None:
            raise refuse(errno.EBADF)
        if size != 4 * buffer.samples * len(buffer.channels):
            raise refuse()
        if faults.strikes("timeout"):
            raise refuse(errno.ETIMEDOUT)
        if faults.strikes("dropped_link"):
            raise ConnectionResetError
        if faults.strikes("silence"):
            self._input.read()
            raise ConnectionResetError
        return buffer

    def _read_buffer(self, size: int) -> bytes:
        board, buffer = self._board, self._begin_transfer(size)
        if not (buffer.queue and board.listen):
            raise refuse(errno.EBADF)
        with board.lock:
            if not self._transceiver().can_capture():
                raise refuse(errno.ETIMEDOUT)
            snapshot = buffer.queue.popleft()
            buffer.queue.append(board.listen(buffer.armed))
            if board.last_capture and board.faults.strikes("repeated"):
                samples = board.last_capture[1]
            elif board.last_capture and board.faults.strikes("stale"):
                samples = np.roll(board.last_capture[0](buffer.samples), 1, axis=1)
            else:
                samples = self._transceiver().adc(snapshot, buffer.samples)
                board.last_capture = snapshot, samples
        pairs = np.ascontiguousarray(samples[buffer.channels], "<i2").view("<i4")[..., 0]
        count = buffer.samples // 2 if board.faults.strikes("short_read") else buffer.moved
        data, end = pairs.T[:count].tobytes(), b"0\n" if 0 < count < buffer.samples else b""
        mask = sum(3 << 2 * channel for channel in buffer.channels)
        return b"%d\n%08x\n%b%b" % (len(data), mask, data, end)

    def _write_buffer(self, size: int) -> bytes:
        buffer = self._begin_transfer(size)
        self._peer.sendall(b"0\n")
        pairs = np.frombuffer(self._read(size, size), "<i4").reshape(buffer.samples, -1)
        with self._board.lock:
            self._transceiver().load(buffer, np.ascontiguousarray(pairs.T)[..., None].view("<i2"))
        return b"%d\n" % size


def _sized(payload: bytes) -> bytes:
    return b"%d\n%b\n" % (len(payload), payload)
