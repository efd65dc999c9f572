"""A throw-away Apache Kafka on loopback, run from its Maven artifacts. Needs Java 17 and Maven.

python -m tools.kafka_broker [--port 9092] [--version 3.9.1]
"""

import argparse
import base64
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

VERSION = os.environ.get("KAFKA_VERSION") or "4.3.1"
START_S = 180
JAVA_OPTIONS = (
    "-Xmx1g",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",  # Starts sooner, and leaves the cores to what is being tested.
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
)
POM = """<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>local</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{version}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""


class BrokerError(Exception):
    pass


def missing_programs(version: str = VERSION) -> str | None:
    """What to install before a broker can run, if anything."""
    needed = ["java"] if _cache(version).is_dir() else ["java", "mvn"]
    if all(map(shutil.which, needed)):
        return None
    return "Apache Kafka needs Java 17 and Maven (on Debian: apt-get install default-jre-headless maven)"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _cache(version: str) -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cdstream" / f"kafka-{version}"


def _libraries(version: str) -> Path:
    cache = _cache(version)
    if not cache.is_dir():
        print(f"Fetching Apache Kafka {version} with Maven, once.", file=sys.stderr)
        cache.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache.parent) as folder:
            Path(folder, "pom.xml").write_text(POM.format(version=version))
            goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
            _run(["mvn", "-q", "-B", goal, "-DincludeScope=runtime", "-DoutputDirectory=libs"], folder)
            with suppress(OSError):  # Another process may have been quicker.
                Path(folder, "libs").rename(cache)
    return cache


def _run(command: Sequence[str], folder: str | Path) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise BrokerError(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-3000:]}")


class Broker:
    """One node as both broker and controller. Its data outlives `kill` and `start`, but not the `with`."""

    def __init__(
        self,
        port: int | None = None,
        version: str = VERSION,
        properties: Mapping[str, str] | None = None,
        listeners: Mapping[str, int] | None = None,
        format_options: Sequence[str] = (),
    ) -> None:
        """`listeners` are further ports, by security protocol."""
        if problem := missing_programs(version):
            raise BrokerError(problem)
        self.version = version
        self._ports = {"PLAINTEXT": port or free_port(), **(listeners or {})}
        self._properties = properties or {}
        self._format_options = format_options
        self.address = f"127.0.0.1:{self._ports['PLAINTEXT']}"
        self.process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self._libraries = _libraries(self.version)
        self.folder = Path(tempfile.mkdtemp(prefix="cdstream-kafka-"))
        try:
            self._configure()
            cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
            options = ["format", "--standalone", f"--cluster-id={cluster}", "--config", "server.properties"]
            self.tool("kafka.tools.StorageTool", *options, *self._format_options)
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def tool(self, main_class: str, *arguments: str) -> None:
        _run(self._java(main_class, *arguments), self.folder)

    def start(self) -> None:
        log = self.folder / "broker.log"
        with log.open("wb") as output:
            command = self._java("kafka.Kafka", "server.properties")
            self.process = subprocess.Popen(command, cwd=self.folder, stdout=output, stderr=output)
        deadline = time.monotonic() + START_S
        while "Kafka Server started" not in (text := log.read_text(errors="replace")):
            if "Address already in use" in text:
                raise BrokerError(f"{self.address} is in use")
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise BrokerError(f"Kafka did not start:\n{text[-3000:]}")
            time.sleep(0.1)

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def _java(self, main_class: str, *arguments: str) -> list[str]:
        return ["java", *JAVA_OPTIONS, "-cp", str(self._libraries / "*"), main_class, *arguments]

    def _configure(self) -> None:
        controller = f"127.0.0.1:{free_port()}"
        listeners = ",".join(f"{name}://127.0.0.1:{port}" for name, port in self._ports.items())
        protocols = ",".join(f"{name}:{name}" for name in self._ports)
        properties = {
            "node.id": "1",
            "process.roles": "broker,controller",
            "listeners": f"{listeners},CONTROLLER://{controller}",
            "advertised.listeners": f"{listeners},CONTROLLER://{controller}",
            "listener.security.protocol.map": f"{protocols},CONTROLLER:PLAINTEXT",
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.bootstrap.servers": controller,
            "log.dirs": "data",
            "num.partitions": "8",
            "offsets.topic.num.partitions": "4",
            "offsets.topic.replication.factor": "1",
            "transaction.state.log.num.partitions": "4",
            "transaction.state.log.replication.factor": "1",
            "transaction.state.log.min.isr": "1",
            "group.initial.rebalance.delay.ms": "0",
            "log.cleaner.dedupe.buffer.size": str(16 * 2**20),
            **self._properties,
        }
        (self.folder / "server.properties").write_text("".join(f"{k}={v}\n" for k, v in properties.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--port", type=int, default=9092)
    parser.add_argument("--version", default=VERSION, help="default: KAFKA_VERSION, or %(default)s")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt), Broker(arguments.port, arguments.version) as broker:
            print(
                f"Apache Kafka {broker.version} is on {broker.address}. Ctrl-C ends it and its data.",
                flush=True,
            )
            raise BrokerError(f"Kafka ended with status {broker.process.wait()}")
    except BrokerError as error:
        sys.exit(f"kafka_broker: {error}")


if __name__ == "__main__":
    main()
