"""What the rest of the venue knows of a protocol."""


class Wire:
    # As in `--fix-port`, in stored sessions and in the message log.
    name: str
    # As people write it.
    title: str
    default_port: int
