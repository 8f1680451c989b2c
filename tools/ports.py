import random
import socket

# Below the range that the kernel gives to outgoing connections, so that a killed server can have its port back.
_PORTS = range(20_000, 32_000)
_given: set[int] = set()


def is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", port))
        except (OSError, OverflowError):
            return False
    return True


def free_port() -> int:
    shuffled = random.SystemRandom().sample(_PORTS, 1000)
    port = next(port for port in shuffled if port not in _given and is_free(port))
    _given.add(port)
    return port
