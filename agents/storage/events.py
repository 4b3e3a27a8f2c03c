"""A run's log for TensorBoard. It is written at once, not by a thread, so that a full disk is an ordinary error."""

import io
import time
import uuid
from collections.abc import Mapping
from pathlib import Path


class EventLog:
    def __init__(self, folder: Path) -> None:
        self._path = folder / f"events.out.tfevents.{int(time.time())}.{uuid.uuid4().hex[:8]}"

    def record(self, step: int, scalars: Mapping[str, float]) -> None:
        """Does nothing where TensorBoard is not installed."""
        try:
            from tensorboard.compat.proto.event_pb2 import Event
            from tensorboard.summary.writer.record_writer import RecordWriter
        except ModuleNotFoundError:
            return
        event, content = Event(wall_time=time.time(), step=step), io.BytesIO()
        for tag, value in scalars.items():
            event.summary.value.add(tag=tag, simple_value=float(value))
        RecordWriter(content).write(event.SerializeToString())
        self._path.parent.mkdir(exist_ok=True)
        try:
            with self._path.open("ab") as file:
                file.write(content.getvalue())
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from None
