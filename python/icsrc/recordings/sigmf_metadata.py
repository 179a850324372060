# SPDX-License-Identifier: GPL-3.0-or-later
"""The SigMF metadata that we write, with our extension. docs/recordings.md specifies it."""

import json
import os
from typing import Any, BinaryIO

from .._support.errors import InputError, brief, real_number
from .._support.files import atomic_write
from .._support.jsontext import unquoted
from .._support.version import __version__
from ..channel.settings import MAX_OUTPUT_SPS
from ..codec import Code
from ..codec.codefile import FLEX_RATES, code_from_dict, code_to_dict, load_code
from .iq import IqType, Recording
from .sigmf_files import EXTENSION, dataset_path, load_metadata, naming, whole_field

FORMAT_VERSION = 3

_VERSION_1_SPS = range(2, 65)
_GENERATOR = "icsrc rx"


def link_fields(code: Code | None, sps: float | None, flex_rate: str | None) -> dict[str, Any]:
    """The global fields from which a receiver takes its settings.

    Flex bursts name their own codes, so their rate stands in place of the code.
    """
    definition = code_to_dict(code) if code and not flex_rate else None
    fields = {"icsrc:code": definition, "icsrc:flex": flex_rate, "icsrc:sps": sps}
    known = {key: value for key, value in fields.items() if value}
    if not known:
        return {}
    version = 3 if flex_rate else 1 if sps is None or sps in _VERSION_1_SPS else 2
    return {"core:extensions": [_extension(version)], "icsrc:version": version, **known}


def _extension(version: int) -> dict[str, Any]:
    return {"name": EXTENSION, "version": f"{version}.0.0", "optional": True}


def recorded_link(recording: Recording) -> tuple[Code | None, Any]:
    """The code and the samples per symbol (an int if whole), as far as they are stated."""
    fields = recording.metadata["global"] if recording.metadata else {}
    with naming(f"the metadata of {recording.name}"):
        if (version := whole_field(fields, "icsrc:version", 1)) > FORMAT_VERSION:
            raise InputError(f"icsrc:version {version} needs a newer gr-icsrc")
        code = code_from_dict(fields["icsrc:code"]) if "icsrc:code" in fields else None
        if "icsrc:flex" in fields:
            if (rate := fields["icsrc:flex"]) not in FLEX_RATES:
                raise InputError(f"icsrc:flex is {brief(rate)}, which is no flex rate known here")
            code = load_code(rate)
        if "icsrc:sps" not in fields:
            return code, None
        sps = real_number("icsrc:sps", unquoted(fields["icsrc:sps"]), 2, MAX_OUTPUT_SPS)
        return code, int(sps) if sps.is_integer() else sps


def new_metadata(iq_type: IqType, sample_rate: float | None, fields: dict[str, Any]) -> Any:
    """A valid `sigmf.SigMFFile` of one capture."""
    from sigmf import SigMFFile

    rate = {"core:sample_rate": sample_rate} if sample_rate else {}
    metadata = SigMFFile(global_info={"core:datatype": iq_type.name, **rate, **fields})
    metadata.add_capture(0)
    metadata.validate()
    return metadata


def recorder_fields(sha512: str) -> dict[str, Any]:
    return {"core:recorder": f"gr-icsrc {__version__}", "core:sha512": sha512}


def write_archive(metadata: Any, data_path: str, path: str, stream: BinaryIO) -> None:
    metadata.set_data_file(data_path, skip_checksum=True)
    metadata.archive(name=os.path.splitext(os.path.basename(path))[0], fileobj=stream)


class Annotator:
    """Marks bursts in the metadata file `path`, which is made if `data_path` has none.

    Only the marks of an earlier run with the same code and sps are replaced.
    """

    def __init__(
        self, path: str, data_path: str, recording: Recording, code: Code, sps: float
    ) -> None:
        self.path = path
        self._data_path, self._recording = data_path, recording
        self._own = {"core:generator": _GENERATOR, "icsrc:code_name": str(code), "icsrc:sps": sps}
        self._marks: list[dict[str, Any]] = []
        self._metadata()  # refuses before the long part

    def add(self, burst: dict[str, Any]) -> None:
        """`burst` has a `start` and a `length` in samples, `ok`, `sequence` and any figures."""
        start = max(round(burst["start"]), 0)
        end = min(round(burst["start"] + burst["length"]), self._recording.samples_read)
        figures = {
            f"icsrc:{key}": value
            for key, value in burst.items()
            if key not in ("start", "length") and value is not None
        }
        label = f"frame {burst['sequence']}" if burst["ok"] else "failed burst"
        place = {"core:sample_start": start, "core:sample_count": max(end - start, 0)}
        self._marks.append({**place, "core:label": label, **self._own, **figures})

    def save(self) -> int:
        """Return how many bursts were marked. With none, the file is left alone."""
        if not self._marks:
            return 0
        # Edited as plain JSON: a SigMFFile would rewrite core:version and reorder the keys.
        metadata = self._metadata()
        fields = metadata["global"]
        offset = whole_field(fields, "core:offset")
        marks = [{**m, "core:sample_start": m["core:sample_start"] + offset} for m in self._marks]
        kept = [a for a in metadata.get("annotations", []) if not self._own.items() <= a.items()]
        metadata["annotations"] = sorted(kept + marks, key=_start)
        extensions = fields.setdefault("core:extensions", [])
        if isinstance(extensions, dict):  # before SigMF 1.0
            extensions.setdefault(EXTENSION, "optional")
        elif not any(isinstance(e, dict) and e.get("name") == EXTENSION for e in extensions):
            extensions.append(_extension(1))
        fields.setdefault("icsrc:version", 1)  # marks need nothing newer
        text = json.dumps(metadata, indent=4, ensure_ascii=False)
        with atomic_write(self.path) as file:
            file.write(f"{text}\n".encode(errors="backslashreplace"))
        return len(marks)

    def _metadata(self) -> dict[str, Any]:
        if not os.path.exists(self.path):
            return self._describe_plain_file()
        metadata = load_metadata(self.path)
        described = dataset_path(self.path, metadata)
        if os.path.realpath(described) != os.path.realpath(self._data_path):
            raise InputError(f"cannot annotate: {self.path!r} describes another file")
        with naming(self.path):
            for annotation in metadata.get("annotations", []):
                _start(annotation)
            if not isinstance(metadata["global"].get("core:extensions", []), list | dict):
                raise InputError("core:extensions must be a list")
        return metadata

    def _describe_plain_file(self) -> dict[str, Any]:
        recording = self._recording
        if recording.type.width == 3:
            raise InputError("cannot annotate: SigMF has no 24-bit type")
        metadata: dict[str, Any] = json.loads(
            new_metadata(recording.type, recording.sample_rate, {}).dumps()
        )
        metadata["global"]["core:dataset"] = os.path.basename(self._data_path)
        if recording.header_bytes:
            metadata["captures"][0]["core:header_bytes"] = recording.header_bytes
        used = recording.header_bytes + recording.bytes_read - recording.leftover_bytes
        if (trailing := (recording.size or 0) - used) > 0:
            metadata["global"]["core:trailing_bytes"] = trailing
        return metadata


def _start(annotation: dict[str, Any]) -> int:
    return whole_field(annotation, "core:sample_start")
