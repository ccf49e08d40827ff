"""The two ways in which a job ends badly."""


class InputError(ValueError):
    """A file or an argument is wrong. The message names the file, the place and the cause."""


class JobError(RuntimeError):
    """The input was sound, but the job could not be done."""
