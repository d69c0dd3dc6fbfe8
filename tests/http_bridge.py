"""The real bmsd-http on a rig's bus, for tests/http and tests/browser."""

import json
import re
from http.client import HTTPConnection

from harness import BUILD, PATIENCE_S, SOURCE, Daemon, wait_for

BMSD_HTTP = BUILD / "src/bridges/http/bmsd-http"


def configure_bank(rig, *names, **sections):
    for bus, name in enumerate(names, 1):
        rig.configure(name, afe={"device": f"/dev/i2c-{bus}"}, bank={"member": "yes"}, **sections)


def start_example(rig, name):
    """One of the shipped pack files. Returns the pack."""
    rig.configs[name] = SOURCE / "conf" / f"{name}.conf"
    return rig.start().pack(name)


class Bridge(Daemon):
    """It listens on a port that the kernel picks, and the rig stops it as it does a bmsd."""

    def __init__(self, rig, listen="127.0.0.1:0", **keys):
        config = rig.directory / f"http-{len(rig.processes)}.ini"
        config.write_text("[http]\n" + "".join(f"{k} = {v}\n" for k, v in keys.items()))
        log_path = config.with_suffix(".log")
        with log_path.open("w") as log:
            process = rig.spawn(BMSD_HTTP, "--config", config, "--listen", listen,
                                env=rig.bus_env, stderr=log)
        super().__init__(process, log_path)
        rig.daemons.insert(0, self)

        found = wait_for(lambda: re.search(r"serving (http://\[?(.*?)\]?:(\d+)/)", self.log()),
                         self.log)
        self.url, self.address = found[1], (found[2], int(found[3]))

    def connect(self, **options):
        connection = HTTPConnection(*self.address, timeout=PATIENCE_S, **options)
        connection.connect()
        return connection

    def request(self, path, method="GET", **options):
        """The response, with its body in `text`."""
        connection = self.connect()
        connection.request(method, path, **options)
        response = connection.getresponse()
        response.text = response.read().decode()
        connection.close()
        return response

    def status(self):
        return json.loads(self.request("/status.json").text)

    def metrics(self):
        """{'bmsd_pack_valid{pack="ups"}': 1.0, ...}"""
        lines = self.request("/metrics").text.splitlines()
        samples = [line.rsplit(" ", 1) for line in lines if not line.startswith("#")]
        assert len(dict(samples)) == len(samples), "a series is there twice"
        return {series: float(value) for series, value in samples}

    def wait_metric(self, series, expected):
        """Returns the first scrape in which the series equals `expected`, or satisfies it."""
        seen = {}

        def holds():
            nonlocal seen
            seen = self.metrics()
            if callable(expected):
                return series in seen and expected(seen[series])
            return seen.get(series) == expected

        wait_for(holds, lambda: f"{series} to be {expected}; it is {seen.get(series)}")
        return seen
