"""A Cluster of MPI ranks. Rank 0 runs the program, and the others serve it."""

import itertools
import os
import sys
import weakref
from collections.abc import Callable, Sequence
from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.gp.parallel.workers import A, B, Cluster, use_cluster

# Environment variables that MPICH, Open MPI and Slurm set.
LAUNCHERS = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "PMIX_RANK")


class Handle:
    """Refers to shards that the ranks hold. They are freed after the handle is dropped."""

    def __init__(self, key: int) -> None:
        self.key = key


class MpiCluster(Cluster):
    """A cluster whose workers are MPI ranks, which obey the commands that rank 0 broadcasts."""

    def __init__(self, world: Any) -> None:
        self._world = world
        self._shards: dict[int, Any] = {}
        self._keys = itertools.count()
        self._unused: list[int] = []
        self._busy = False

    @property
    def threads(self) -> int:
        return 1

    @property
    def size(self) -> int:
        return self._world.size

    def scatter(self, shards: Sequence[Any]) -> Handle:
        handle = Handle(next(self._keys))
        weakref.finalize(handle, self._unused.append, handle.key)
        self._command("keep", handle.key, None, shards)
        return handle

    def each(self, handle: Any, function: Callable[..., B], arguments: Sequence[tuple]) -> list[B]:
        return self._command("each", handle.key, function, arguments)

    def sum(self, handle: Any, function: Callable[..., B], *arguments: Any) -> B:
        return self._command("sum", handle.key, (function, arguments), [None] * self.size)

    def map(self, function: Callable[[A], B], jobs: Sequence[A]) -> list[B]:
        shares = [jobs[rank :: self.size] for rank in range(self.size)]
        done = self._command("map", None, function, shares)
        return [done[k % self.size][k // self.size] for k in range(len(jobs))]

    def run(self, program: Callable[[], int]) -> int:
        """Every rank calls this. Only rank 0 runs the program."""
        use_cluster(self)
        try:
            if self._world.rank == 0:
                return program()
            while (command := self._world.bcast(None))[0] != "stop":
                self._obey(command, None)
            return 0
        except BaseException as error:
            # The others would wait for ever for this rank's part of the exchange.
            if self._world.rank or self._busy:
                cause = f"{type(error).__name__}: {error}"
                print(
                    f"gp-sensing: error: rank {self._world.rank} failed: {cause}", file=sys.stderr
                )
                sys.stderr.flush()
                self._world.Abort(1)
            raise
        finally:
            use_cluster(Cluster())
            if self._world.rank == 0:
                self._world.bcast(("stop",))

    def _command(self, verb: str, key: int | None, shared: Any, own: Sequence[Any]) -> Any:
        unused = [self._unused.pop() for _ in range(len(self._unused))]
        self._busy = True
        result = self._obey(self._world.bcast((verb, key, shared, unused)), own)
        self._busy = False
        return result

    def _obey(self, command: tuple, everyones: Sequence[Any] | None) -> Any:
        verb, key, shared, unused = command
        for old in unused:
            del self._shards[old]
        own = self._world.scatter(everyones)
        if verb == "keep":
            self._shards[key] = own
            return None
        if verb == "sum":
            function, arguments = shared
            return self._world.reduce(function(self._shards[key], *arguments))
        result = shared(self._shards[key], *own) if verb == "each" else list(map(shared, own))
        return self._world.gather(result)


def run_on_ranks(program: Callable[[], int]) -> int:
    """Run the program. Under mpiexec that is on rank 0, with all ranks as workers."""
    if not any(name in os.environ for name in LAUNCHERS):
        return program()
    started = next((os.environ[name] for name in LAUNCHERS[:2] if name in os.environ), None)
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if started == "1":
            return program()
        raise InputError(f"running under mpiexec needs mpi4py: {error}") from None
    if started and int(started) != MPI.COMM_WORLD.size:
        raise InputError("mpiexec and mpi4py belong to different MPI libraries")
    return MpiCluster(MPI.COMM_WORLD).run(program)
