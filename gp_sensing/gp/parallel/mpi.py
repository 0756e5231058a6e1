"""A Cluster of MPI ranks. Rank 0 runs the program, and the others serve it."""

import itertools
import os
import sys
import weakref
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from gp_sensing.errors import InputError
from gp_sensing.gp.parallel.collectives import Collectives
from gp_sensing.gp.parallel.workers import A, B, Cluster, shares, use_cluster

# Environment variables that MPICH, Open MPI and Slurm set.
LAUNCHERS = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "PMIX_RANK")


class Handle:
    """Refers to shards that the ranks hold. They are freed after the handle is dropped."""

    def __init__(self, key: int) -> None:
        self.key = key


class MpiCluster(Cluster):
    """A cluster whose workers are MPI ranks, which obey the commands that rank 0 broadcasts."""

    def __init__(self, world: Any) -> None:
        self._world, self._ranks = world, Collectives(world)
        self._keys = itertools.count()
        self._unused: list[int] = []
        self._busy = False

    @property
    def threads(self) -> int:
        return 1

    @property
    def size(self) -> int:
        return self._world.size

    @property
    def shares_memory(self) -> bool:
        return self.size == 1

    def share(self, value: A) -> A:
        if id(value) in self._ranks.known:
            return value
        key = next(self._keys)
        self._command("share", key, value)
        self._ranks.known[id(value)] = key
        weakref.finalize(value, self._forget, id(value))
        return value

    def scatter(self, shards: Iterable[Any]) -> Handle:
        handle = Handle(next(self._keys))
        weakref.finalize(handle, self._unused.append, handle.key)
        self._command("scatter", handle.key, None, shards)
        return handle

    def each(self, handle: Any, function: Callable[..., B], arguments: Sequence[tuple]) -> list[B]:
        return self._command("each", handle.key, function, arguments)

    def sum(self, handle: Any, function: Callable[..., B], *arguments: Any) -> B:
        return self._command("sum", handle.key, (function, arguments))

    def best(self, handle: Any, function: Callable[..., tuple[float, B]], *arguments: Any) -> B:
        return self._command("best", handle.key, (function, arguments))

    def map(self, function: Callable[[A], B], jobs: Sequence[A]) -> list[B]:
        runs = ([jobs[k] for k in run] for run in shares(len(jobs)))
        return list(itertools.chain(*self._command("map", -1, function, runs)))

    def run(self, program: Callable[[], int]) -> int:
        """Every rank calls this. Only rank 0 runs the program."""
        use_cluster(self)
        try:
            if self._world.rank == 0:
                return program()
            while (command := self._ranks.broadcast(None)) is not None:
                self._obey(*command)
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
                self._ranks.broadcast(None)

    def _forget(self, identity: int) -> None:
        self._unused.append(self._ranks.known.pop(identity))

    def _command(self, verb: str, key: int, common: Any, own: Iterable[Any] = ()) -> Any:
        """Broadcast a command with what all ranks need for it. `own` has a part for each rank."""
        unused = [self._unused.pop() for _ in range(len(self._unused))]
        self._busy = True
        self._ranks.broadcast((verb, key, common, unused))
        result = self._obey(verb, key, common, unused, own)
        self._busy = False
        return result

    def _obey(
        self, verb: str, key: int, common: Any, unused: list[int], own: Iterable[Any] = ()
    ) -> Any:
        ranks, held = self._ranks, self._ranks.held
        for old in unused:
            del held[old]
        match verb:
            case "share":
                # Rank 0 must not keep the value alive: its end there is what frees the copies.
                held[key] = common if ranks.rank else None
            case "scatter":
                held[key] = ranks.scatter(own)
            case "each":
                return ranks.gather(common(held[key], *ranks.scatter(own)))
            case "map":
                return ranks.gather([common(job) for job in ranks.scatter(own)])
            case "sum" | "best":
                function, arguments = common
                result = function(held[key], *arguments)
                return ranks.sum(result) if verb == "sum" else ranks.best(*result)
        return None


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
