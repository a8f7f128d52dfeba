"""Starts and stops the servers of one simulated bench."""

import threading
from pathlib import Path
from socketserver import BaseServer

from sim.daq import Daq
from sim.oven import Oven
from sim.served.live import LiveWorld
from sim.served.ni_grpc import NiServer
from sim.served.sockets import InstrumentServer, OperatorServer
from sim.world import World

TICK_S = 0.02


class ServedBench:
    """Listens on free loopback ports. `addresses` has each instrument's, as a station file writes it."""

    def __init__(self, world: World, truth: Path) -> None:
        self.live = LiveWorld(world, truth)
        self.live.tick()
        self._stopping = threading.Event()
        self._ni = NiServer(self.live, [found for found in world.instruments.values() if isinstance(found, Daq)])
        operator = OperatorServer(self.live)
        self.operator = f"socket://127.0.0.1:{operator.server_address[1]}"
        self._sockets: list[BaseServer] = [operator]
        self.addresses: dict[str, str] = {}
        for name, found in world.instruments.items():
            if isinstance(found, Daq):
                self.addresses[name] = f"grpc://127.0.0.1:{self._ni.port}"
                continue
            server = InstrumentServer(self.live, found)
            self._sockets.append(server)
            port = server.server_address[1]
            form = "socket://127.0.0.1:{}" if isinstance(found, Oven) else "TCPIP0::127.0.0.1::{}::SOCKET"
            self.addresses[name] = form.format(port)
        for each in self._sockets:
            threading.Thread(target=each.serve_forever, args=(0.05,), daemon=True).start()
        self._ticker = threading.Thread(target=self._tick, daemon=True)
        self._ticker.start()

    def close(self) -> None:
        self._stopping.set()
        self._ticker.join()
        self._ni.stop()
        for server in self._sockets:
            server.shutdown()
            server.server_close()

    def _tick(self) -> None:
        while not self._stopping.wait(TICK_S):
            self.live.tick()
