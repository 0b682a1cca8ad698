"""MaxSim of a query [tokens, width] against documents [documents, tokens, width]: a score a document.

Each peer is imported where it is used, so that its process holds no other's thread pool.
"""

from collections.abc import Callable

import numpy as np


def with_torch(query: np.ndarray, documents: np.ndarray) -> dict[str, Callable]:
    import torch

    torch.set_grad_enabled(False)
    q, d = torch.from_numpy(query), torch.from_numpy(documents)

    def one_product(block: torch.Tensor) -> torch.Tensor:
        return (block @ q.T).amax(1).sum(1)

    def batched_products(block: torch.Tensor) -> torch.Tensor:
        return torch.bmm(q.expand(len(block), -1, -1), block.transpose(1, 2)).amax(2).sum(1)

    # A block's similarities stay in the cache.
    def in_blocks(score: Callable) -> torch.Tensor:
        return torch.cat([score(block) for block in d.split(50)])

    return {
        "matmul": lambda: one_product(d),
        "matmul, 50 documents at a time": lambda: in_blocks(one_product),
        "bmm": lambda: batched_products(d),
        "bmm, 50 documents at a time": lambda: in_blocks(batched_products),
    }


def with_maxsim_cpu(query: np.ndarray, documents: np.ndarray) -> dict[str, Callable]:
    import maxsim_cpu

    listed = list(documents)
    return {
        "maxsim_scores": lambda: maxsim_cpu.maxsim_scores(query, documents),
        "maxsim_scores_variable": lambda: maxsim_cpu.maxsim_scores_variable(query, listed),
    }
