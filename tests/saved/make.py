"""Writes the files in this folder with the libraries that users save theirs with: pandas, NumPy and SciPy.

The tests in src/formats/tests/saved.rs know the values below.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import io, sparse

HERE = Path(__file__).parent
X = np.array([[1.5, -2.0], [0.0, 3.25], [4.0, 0.001]])
Y = np.array([7, 8, 7])
PATH = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])

frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "y": Y})
for packing in ["snappy", "gzip", "zstd", "lz4"]:
    frame.to_parquet(HERE / f"{packing}.parquet", compression=packing)
frame.set_axis([5, 2, 9]).to_parquet(HERE / "index.parquet", row_group_size=2)
pd.DataFrame({"x": list(X), "y": Y.astype("uint8")}).to_parquet(HERE / "lists.parquet")
visits = pd.DataFrame({"ward": pd.Categorical(["b", None, 'a "1"']), "age": [41, 30, None], "y": [True, False, True]})
visits.to_parquet(HERE / "visits.parquet")
with pd.ExcelWriter(HERE / "sheets.xlsx") as book:
    frame.to_excel(book, sheet_name="Rows", startrow=2, startcol=1)
    visits.to_excel(book, sheet_name="Visits", index=False)
    pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "latency_ms": [2, 3.5]}).to_excel(book, sheet_name="Links")

np.savez(HERE / "plain.npz", X=X, y=Y, seed=3, names=["a", "b"])
np.savez_compressed(HERE / "two.npz", train=X, labels=Y, test=X[:2], answers=Y[:2], site=[4, 4, 1])
for form in ["csr", "csc", "coo"]:
    sparse.save_npz(HERE / f"{form}.npz", sparse.coo_array(np.c_[X, Y]).asformat(form))
io.savemat(HERE / "v4.mat", {"X": X, "y": Y}, format="4")
io.savemat(HERE / "v4-sparse.mat", {"X": sparse.csc_array(X), "y": Y}, format="4")
io.savemat(HERE / "v6.mat", {"X": X, "y": Y.astype("int8"), "about": "text"})
io.savemat(HERE / "v7-sparse.mat", {"X": sparse.csc_array(X), "y": Y[:, None]}, do_compression=True)
io.savemat(HERE / "struct.mat", {"Problem": {"title": "path", "A": sparse.csc_array(PATH > 0), "id": 1}})

# Files with types that text would lose, and with more than rows.
codes = pd.DataFrame({"code": ["007", "7", "NA"], "wards": ["1,5", "2", "#3"], "y": Y})
codes.to_parquet(HERE / "codes.parquet")
frame.assign(patient=[31, 7, 33]).set_index("patient").to_parquet(HERE / "named-index.parquet")
frame.assign(seen=pd.to_datetime([1, 2, 3], unit="ns")).to_parquet(HERE / "times.parquet")
frame.assign(embedding=list(X)).to_parquet(HERE / "last-list.parquet")
frame.assign(embedding=list(X)).rename(columns={"y": "stay"}).to_parquet(HERE / "unnamed-label.parquet")
frame.to_json(HERE / "columns.json")
frame.to_json(HERE / "rows.json", orient="index")
with pd.ExcelWriter(HERE / "total.xlsx", engine="xlsxwriter") as book:
    pd.DataFrame({"Read me": ["The rows are on the next sheet."]}).to_excel(book, sheet_name="About", index=False)
    pd.concat([frame, frame.sum().to_frame("Total").T]).to_excel(book, sheet_name="Rows")
    frame.assign(site=["Oslo", "Oslo", "Lima"]).set_index(["site", frame.index]).to_excel(book, sheet_name="Merged")
    frame.assign(b=["=A2*2", "=A3*2", "=A4*2"]).to_excel(book, sheet_name="Formulas", index=False)
np.savez(HERE / "keras.npz", x_train=X, y_train=np.eye(9)[Y], x_test=X[:2].astype("float16"), y_test=Y[:2])
np.savez(HERE / "words.npz", X=X, y=["tea", "café", "tea"], site=np.array([b"b", b"b", b"a"]), z=X * 1j)
cells = np.empty((2, 2), dtype=object)
cells[:] = [[X[:2], X[2:]], [Y[:2, None], Y[2:, None]]]
io.savemat(HERE / "cells.mat", {"W": np.eye(2), "xopt": [1, 2], "A": cells[0], "b": cells[1]})
