"""The positions of the k greatest scores, best first."""

from collections.abc import Callable

import numpy as np


def with_numpy(scores: np.ndarray, k: int) -> dict[str, Callable]:
    def ranked(best: np.ndarray) -> np.ndarray:
        return best[np.argsort(-scores[best], kind="stable")[:k]]

    return {
        "argpartition": lambda: ranked(np.argpartition(scores, -k)[-k:]),
        "partition, then filter": lambda: ranked(np.flatnonzero(scores >= np.partition(scores, -k)[-k])),
    }


def with_torch(scores: np.ndarray, k: int) -> dict[str, Callable]:
    import torch

    tensor = torch.from_numpy(scores)

    # torch gives each row one thread, so a single row leaves the others idle.
    def by_rows() -> torch.Tensor:
        rows = tensor.view(20, -1)
        values, columns = rows.topk(k, sorted=False)
        positions = columns + torch.arange(len(rows))[:, None] * rows.shape[1]
        return positions.ravel()[values.ravel().topk(k).indices]

    return {"topk": lambda: tensor.topk(k).indices, "topk of 20 rows, then of those": by_rows}
