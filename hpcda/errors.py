"""The ways in which a run can end early. Each has a message for the user and an exit status."""


class HpcdaError(Exception):
    """An expected failure, to be reported without a traceback."""

    status = 1
    on_all_ranks = False  # if so, the ranks can end together, and none has to abort the others


class InputError(HpcdaError, ValueError):
    """Bad settings or input. The message says where, and what would be right."""

    status = 2


class RunError(HpcdaError, RuntimeError):
    """The run failed."""


class Stopped(HpcdaError):
    """The run stopped cleanly at a checkpoint, and can be resumed."""

    status = 75
