from qmcbench.core.shares import share_of
from qmcbench.estimation.one_round import RoundRunner


class FakeWork:
    """Samples that take a microsecond each, on a clock that nothing else moves. A run's result is its size."""

    def __init__(self, interrupt_after=None, pieces=1):
        self.done = 0
        self._interrupt_after = interrupt_after
        self._pieces = pieces

    def runner(self, runs=16):
        def start_round(total):
            return lambda number: self._pieces_of(share_of(total, min(runs, total), number))

        return RoundRunner(start_round, runs, jobs=1, clock=lambda: self.done * 1e-6)

    def _pieces_of(self, size):
        return [lambda piece=piece: self._work(share_of(size, self._pieces, piece)) for piece in range(self._pieces)]

    def _work(self, size):
        self.done += size
        if self._interrupt_after and self.done > self._interrupt_after:
            raise KeyboardInterrupt
        return size
