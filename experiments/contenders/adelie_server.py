"""Run by lasso.py in adelie's own Python, so it imports nothing of this project.

It reads the problem, says that it is ready, and answers each line "threads lead tolerance" with the
bytes of the coefficients. `lead` counts the points that lead to the first penalty, and include it.
"""

import os
import sys

import adelie
import numpy as np
import scipy.sparse


def serve(path: str) -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # its log must not reach the pipe
    with np.load(path) as file:
        given = dict(file)
    labels, alphas, intercept = given["labels"], given["alphas"], bool(given["intercept"])
    if "A" in given:
        A, view = given["A"], adelie.matrix.dense
    else:
        arrays = given["data"], given["indices"], given["indptr"]
        A = scipy.sparse.csc_matrix(arrays, shape=(len(labels), len(arrays[2]) - 1))
        view = adelie.matrix.sparse
    replies.write(b"ready\n")
    replies.flush()
    for line in sys.stdin:
        threads, lead, tolerance = map(float, line.split())
        before = np.geomspace(max(given["largest"], alphas[0]), alphas[0], int(lead) + 1)[1:-1]
        state = adelie.grpnet(
            view(A, n_threads=int(threads)),
            adelie.glm.binomial(labels),
            alpha=float(given["ratio"]),
            lmda_path=np.append(before, alphas),
            tol=tolerance,
            irls_tol=tolerance,
            intercept=intercept,
            early_exit=False,
            n_threads=int(threads),
            progress_bar=False,
        )
        x = np.full((len(alphas), intercept + A.shape[1]), np.nan)
        if len(state.lmdas) == len(before) + len(alphas):  # or else it gave up on the way
            x[:, int(intercept) :] = state.betas[len(before) :].toarray()
            x[:, : int(intercept)] = state.intercepts[len(before) :, None]
        replies.write(x.tobytes())
        replies.flush()


if __name__ == "__main__":
    serve(sys.argv[1])
