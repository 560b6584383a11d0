"""Reading and writing users' files, at the level of arrays."""

from coopfeed.io._arrays import open_array, read_arrays, write_arrays
from coopfeed.io._atomic import PathLike, as_path, atomic_write, is_stream
from coopfeed.io._channel_axes import LAYOUTS
from coopfeed.io._channel_set import ChannelSet
from coopfeed.io._channels import NORMALIZATIONS, assemble_channels, load_channels, open_channels
from coopfeed.io._codebook_files import SeededRecord, read_codebook, read_pmi, write_codebook
from coopfeed.io._lazy import ArraySource, LazyArray, chunk_ranges, content_digest
from coopfeed.io._lock import locked
from coopfeed.io._outputs import check_codebook_output, check_output
from coopfeed.io._suggestions import Suggestion
from coopfeed.io._survey import survey
from coopfeed.io._text import text_encoding
from coopfeed.io._writers import CONTAINERS, MAX_MAT_BYTES, check_suffix, write_npz

__all__ = [
    "CONTAINERS",
    "LAYOUTS",
    "MAX_MAT_BYTES",
    "NORMALIZATIONS",
    "ArraySource",
    "ChannelSet",
    "LazyArray",
    "PathLike",
    "SeededRecord",
    "Suggestion",
    "as_path",
    "assemble_channels",
    "atomic_write",
    "check_codebook_output",
    "check_output",
    "check_suffix",
    "chunk_ranges",
    "content_digest",
    "is_stream",
    "load_channels",
    "locked",
    "open_array",
    "open_channels",
    "read_arrays",
    "read_codebook",
    "read_pmi",
    "survey",
    "text_encoding",
    "write_arrays",
    "write_codebook",
    "write_npz",
]
