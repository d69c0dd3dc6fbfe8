"""A running bmssim, programs that see its board, and raw system calls on its devices."""

import ctypes
import os
import subprocess
import time
from pathlib import Path

FOLDER = Path(os.environ["BMSD_BUILD"], "src", "sim")
BMSSIM = str(FOLDER / "bmssim")
PATIENCE_S = 30

# The preload's functions are called by name here, since this process was started without it.
PRELOAD = ctypes.CDLL(str(FOLDER / "bmssim-preload.so"), use_errno=True)


def bmssim(*arguments, **options):
    return subprocess.run([BMSSIM, *map(str, arguments)], capture_output=True, text=True,
                          timeout=PATIENCE_S, **options)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


def crc8(*data):
    """The MP2791's CRC, by long division."""
    rest = int.from_bytes(bytes(data), "big") << 8
    while rest.bit_length() > 8:
        rest ^= 0x107 << (rest.bit_length() - 9)
    return rest


class Simulator:
    def __init__(self, files, options):
        configs = [word for path in files for word in ("--config", path)]
        self.process = subprocess.Popen(
            [BMSSIM, "run", *configs, *options, "--", "sh", "-c", "env -0; echo ready; exec cat"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        printed = ""
        while not printed.endswith("\0ready\n"):
            line = self.process.stdout.readline()
            assert line, self.process.communicate()[1]
            printed += line
        self.environment = dict(item.split("=", 1) for item in printed.split("\0")[:-1])
        self.environment["PATH"] += f":/usr/sbin:/sbin:{FOLDER}"
        self.programs = []
        self.messages = None

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()

    def stop(self):
        """Returns what bmssim printed. A sanitizer's finding shows in its exit status."""
        for program in self.programs:
            program.kill()
            program.wait()
        if self.messages is None:
            self.messages = self.process.communicate(timeout=PATIENCE_S)[1]
        assert self.process.returncode == 0, self.messages
        return self.messages

    def spawn(self, command):
        self.programs.append(subprocess.Popen(command.split(), env=self.environment, text=True,
                                              stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        return self.programs[-1]

    def attempt(self, command, **options):
        return subprocess.run(command.split(), env=self.environment, capture_output=True, text=True,
                              timeout=PATIENCE_S, **options)

    def run(self, command, **options):
        done = self.attempt(command, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def set(self, words):
        self.run(f"{BMSSIM} set {words}")

    def get(self, words):
        return self.run(f"{BMSSIM} get {words}")

    def write_register(self, register, value, address=1):
        frame = [register, value & 0xFF, value >> 8]
        frame.append(crc8(address << 1, *frame))
        self.run(f"i2ctransfer -y -a 1 w4@{address} " + " ".join(map(str, frame)))


def checked(result):
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def request(direction, kind, number, size):
    """An ioctl's number. The direction is "r", "w" or both."""
    return ("r" in direction) << 31 | ("w" in direction) << 30 | size << 16 | kind << 8 | number


class Device:
    def __init__(self, path=None, fd=None):
        self.fd = checked(PRELOAD.open(path.encode(), os.O_RDWR | os.O_CLOEXEC)) if path else fd

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        os.close(self.fd)

    def ioctl(self, number, argument):
        value = ctypes.c_ulong(argument) if isinstance(argument, int) else ctypes.byref(argument)
        return checked(PRELOAD.ioctl(self.fd, ctypes.c_ulong(number), value))

    def read(self, size):
        buffer = ctypes.create_string_buffer(size)
        length = checked(PRELOAD.read(self.fd, buffer, ctypes.c_size_t(size)))
        return buffer.raw[:length]

    def write(self, data):
        return checked(PRELOAD.write(self.fd, bytes(data), ctypes.c_size_t(len(data))))
