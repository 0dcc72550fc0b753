"""Parquet files, read with pyarrow."""

from pathlib import Path
from typing import Any

import pandas as pd

from survform.errors import DataWarning, warn
from survform.io import columns
from survform.io.limits import check_unpacked


def read_parquet(path: Path) -> pd.DataFrame:
    """Read a Parquet file, with dates as date-times and decimals as floats."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with path.open("rb") as stream:
        file = pq.ParquetFile(stream)
        _check_size(path, file, stream)
        table = file.read()
    for position, field in enumerate(table.schema):
        if pa.types.is_decimal(field.type):
            # By way of text, which gives the float nearest to each decimal.
            floats = table.column(position).cast(pa.string()).cast(pa.float64())
            table = table.set_column(position, field.name, floats)
    frame: pd.DataFrame = table.to_pandas(date_as_object=False)
    for field in table.schema:
        if pa.types.is_boolean(field.type) and field.name in frame and table[field.name].null_count:
            frame[field.name] = frame[field.name].astype("boolean")
    # Parquet keeps only levels that are text. Other factors must not turn into plain numbers.
    for column in (table.schema.pandas_metadata or {}).get("columns", []):
        name = column["name"]
        if column["pandas_type"] == "categorical" and name in frame:
            if isinstance(frame[name].dtype, pd.CategoricalDtype):
                continue
            values = frame[name].convert_dtypes()
            frame[name] = pd.Categorical(values, ordered=column["metadata"]["ordered"])
            warn(
                f"Parquet does not keep the order of levels that are not text, so those of "
                f"'{name}' are sorted. Check the reference level.",
                DataWarning,
            )
    return frame


def _check_size(path: Path, file: Any, stream: Any) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    meta = file.metadata
    groups = [meta.row_group(number) for number in range(meta.num_row_groups)]
    check_unpacked(sum(group.total_byte_size for group in groups), path)
    # A value that repeats is stored once, so the stored size says too little.
    stored = [meta.schema.column(number) for number in range(meta.num_columns)]
    size = sum(
        group.column(number).num_values * max(column.length or 0, columns.BYTES_PER_CELL)
        for group in groups
        for number, column in enumerate(stored)
    )
    check_unpacked(size, path)
    texts = [column.path for column in stored if column.physical_type == "BYTE_ARRAY"]
    if not texts:
        return
    # pyarrow cannot read delta-coded text as a dictionary; that is measured a little at a time.
    deltas = {
        chunk.path_in_schema
        for group in groups
        for chunk in map(group.column, range(meta.num_columns))
        if chunk.path_in_schema in texts and any("DELTA" in name for name in chunk.encodings)
    }
    coded = pq.ParquetFile(stream, read_dictionary=[name for name in texts if name not in deltas])
    for batch in coded.iter_batches(256 if deltas else 65_536, columns=texts):
        for text in batch.columns:
            if pa.types.is_dictionary(text.type):
                lengths = pc.binary_length(text.dictionary).take(text.indices)
                size += pc.sum(lengths).as_py() or 0
            elif deltas:
                size += text.nbytes
        check_unpacked(size, path)
