"""BUFR that brings its own tables, as NCEP writes it, decoded by earth2bufr."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats, Times
from hpcda.errors import InputError
from hpcda.observations.formats.bufr_messages import DAMAGED, TABLES, Message, first_category, split
from hpcda.observations.formats.isolation import progress
from hpcda.observations.formats.reading import Reading, times_of
from hpcda.observations.table import Observations


class Undecodable(Exception):
    """Some message among those that were given."""


def read(
    path: Path, content: bytes, convert: Callable[[Any, Times], Reading], **options: str
) -> Reading:
    """`convert` gets what `batches` gives. A bad message is found by halving, and is skipped."""
    messages, faults = split(path, content)
    tables = {n for n, message in enumerate(messages) if first_category(message.content) == TABLES}
    data = sorted(set(range(len(messages))) - tables)

    def decoded(numbers: list[int]) -> list[Reading]:
        chosen = [messages[n] for n in sorted({*numbers, *tables}) if n <= numbers[-1]]
        try:
            return [convert(*batch) for batch in batches(chosen, **options)]
        except Undecodable as error:
            if half := len(numbers) // 2:
                return decoded(numbers[:half]) + decoded(numbers[half:])
            faults.append(f"{chosen[-1].place}: it cannot be decoded ({error})")
            return []

    readings = decoded(data) if data else []
    if faults and not readings:
        raise InputError(f"{path}, {faults[0]}")
    if not data:
        raise InputError(f"{path} ends after its tables; was it cut short?")
    unread = Counter({DAMAGED: len(faults)})
    return Reading.join([*readings, Reading(Observations.join([]), unread=unread)])


def batches(messages: list[Message], **options: str) -> Iterator[tuple[Any, Times]]:
    """Arrow tables of reports, and the time of each report's message."""
    import earth2bufr

    with tempfile.NamedTemporaryFile() as file:  # the decoder reads only from a plain file
        file.writelines(message.content for message in messages)
        file.flush()
        try:
            progress.debug("its tables")
            with earth2bufr.open_bufr(file.name) as source:
                heads = source.info.messages
                dates = np.array([(m.year, m.month, m.day, 60 * m.hour + m.minute) for m in heads])
                times = times_of(dates[:, 0], dates[:, 1], dates[:, 2], 60 * dates[:, 3])
                # Unless it may skip them, the decoder makes up reports beyond a message's end.
                stream = source.iter_batches(
                    messages_per_batch=64, skip_truncated_messages=True, **options
                )
                for batch in stream:
                    if len(batch):
                        indices = batch["_source_message_index"].to_numpy().astype(int)
                        progress.debug("after %s", messages[indices.max()].place)
                        yield batch, times[indices]
                if stream.decode_failures:
                    raise Undecodable(stream.decode_failures[0].reason)
        except ValueError as error:
            raise Undecodable(error) from None


def numbers(column: Any) -> Floats:
    """Rounded, since the decoder's scaling leaves 8.9 as 8.900000000000002."""
    values: Array = column.to_numpy(zero_copy_only=False)
    return np.round(values.astype(float), 8)
