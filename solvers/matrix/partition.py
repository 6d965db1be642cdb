"""How many blocks the rows are cut into."""

WORK_PER_THREAD = 2**16  # entries; below this, waking a thread costs more than it saves
BLOCK_ENTRIES = 2**26  # keeps a block's indices within 32 bits, and its sums shallow
_BLOCKS_PER_THREAD, _LEAST_BLOCK_ENTRIES = 6, 2**20  # several blocks even out a slow core
_OVER_GRAM = 8  # each block has a Gram matrix of its own, which its entries should outweigh


def row_runs(
    shape: tuple[int, int], entries: int, threads: int, limit: int = BLOCK_ENTRIES
) -> list[slice]:
    """Even runs of rows with at most about `limit` entries, as many for each thread."""
    if entries <= min(limit, WORK_PER_THREAD):
        return [slice(0, shape[0])]
    threads = max(1, min(threads, entries // WORK_PER_THREAD))
    n, d = shape
    affordable = max(1, entries // (threads * max(_LEAST_BLOCK_ENTRIES, _OVER_GRAM * d * d)))
    each = min(_BLOCKS_PER_THREAD, affordable) if threads > 1 else 1
    count = min(n, threads * max(each, -(-entries // (limit * threads))))
    return [slice(n * k // count, n * (k + 1) // count) for k in range(count)]
