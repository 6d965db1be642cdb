"""What someone who builds on the library relies on."""

import ast
import doctest
import importlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

import solvers
from solvers import OptionWarning, linf_regression, minimize
from solvers.api import validation
from solvers.losses import Logistic, LpL2
from solvers.matrix import kinds
from solvers.matrix.block import Block
from solvers.methods import IterativeMethod, Model, Ours

PACKAGE = Path(solvers.__file__).parent
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(
        importlib.import_module,
        ["solvers", "solvers.losses", "solvers.methods", "solvers.estimators"],
    )
    for name in module.__all__
    if callable(getattr(module, name))
}
LAYERS = "common compiled losses matrix problem linalg certificates methods api".split()


@pytest.fixture
def data(rng):
    return rng.normal(size=(300, 4)), rng.normal(size=300)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_an_example_that_runs(name):
    parser, item = doctest.DocTestParser(), PUBLIC[name]
    assert parser.get_examples(item.__doc__)
    text, names = f"{solvers.__doc__}\n{item.__doc__}", {item.__name__: item}
    example = parser.get_doctest(text, names, name, None, 0)
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        imports = [
            n.module for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)
        ]
        used = {name.split(".")[1] for name in imports if name.startswith("solvers.")}
        assert used <= {*LAYERS[: LAYERS.index(layer) + 1], "result"}, path


def test_a_step_rule_keeps_its_options_and_state(data):
    @dataclass(frozen=True)
    class Warming(IterativeMethod):
        first: float = 0.5

        def begin(self, problem, start, monitor):
            return Model(problem, start), self.first

        def step(self, problem, model, length):
            lengths.append(length)
            return Model.at(problem, model.point.x + length * model.newton_step), min(2 * length, 1)

    lengths = []
    result = minimize(*data, LpL2(4), np.ones(4), [1], method=Warming(), first=0.25)
    assert lengths[:3] == [0.25, 0.5, 1]
    np.testing.assert_allclose(result.x, minimize(*data, LpL2(4), np.ones(4), [1]).x, atol=1e-6)


def test_a_step_rule_cannot_claim_what_is_not_proved(data):
    class Climbs(IterativeMethod):
        def step(self, problem, model, state):
            return Model.at(problem, model.point.x - model.newton_step), state

    with pytest.warns(solvers.ConvergenceWarning, match="stopped making progress"):
        result = minimize(*data, LpL2(), method=Climbs())
    assert result.objective == result.history[0].objective < result.history[-1].objective


def test_options_go_to_their_method_or_draw_a_warning(data):
    assert "lewis" not in minimize(*data, LpL2(), method=Ours(), start_weights="uniform").counts
    for call in (
        lambda: minimize(*data, LpL2(), method="newton", start_weights="uniform"),
        lambda: minimize(*data, LpL2(), step="proved"),
        lambda: linf_regression(*data, start_weights="uniform"),
    ):
        with pytest.warns(OptionWarning, match="has no effect"):
            call()
    with pytest.raises(TypeError, match="colour"):
        minimize(*data, LpL2(), colour="red")


def test_a_new_kind_of_matrix_is_one_class(data, monkeypatch):
    class Halved:
        def __init__(self, twice):
            self.twice, self.shape, self.ndim, self.dtype = twice, twice.shape, 2, twice.dtype

        def __getitem__(self, rows):
            return Halved(self.twice[rows])

    class HalvedBlock(Block):
        def __init__(self, array):
            self.array, self.shape = array, array.shape

        accepts = classmethod(lambda cls, array: isinstance(array, Halved))
        of = classmethod(lambda cls, array: cls(array))

        def rows(self, chosen):
            return HalvedBlock(self.array[chosen])

        def dense(self):
            return self.array.twice / 2

        def matvec(self, *vectors):
            return np.array(vectors) @ self.dense().T

        def rmatvec(self, y):
            return y @ self.dense()

    A, b = np.column_stack([data[0], data[0][:, 0]]), data[1]
    with pytest.raises(ValueError, match="cannot read"):
        kinds.as_block(Halved(A))
    monkeypatch.setattr(kinds, "KINDS", [*kinds.KINDS, HalvedBlock])
    for solve in (lambda A: minimize(A, b, LpL2(), method="ours"), lambda A: linf_regression(A, b)):
        assert solve(Halved(2 * A)).objective == pytest.approx(solve(A).objective, rel=1e-10)
    assert validation.objective(Halved(A), b, LpL2(), 1).matrix.sum_depth >= len(A)


def test_a_ridge_adds_no_rows_but_counts_in_the_value_and_the_gradient(data):
    (A, b), x, ridge = data, np.array([0.1, -0.2, 0.3, 0.4]), np.array([0.0, 2.0, 2.0, 50.0])
    problem = validation.problem(validation.objective(A, b, LpL2(8, 1), 1, ridge=ridge))
    point, t = problem.evaluate(x, None), A @ x - b
    assert problem.matrix.n == 300
    assert point.value == pytest.approx((t**8 + t**2).sum() + ridge @ x**2 / 2, rel=1e-13)
    np.testing.assert_allclose(point.gradient, (8 * t**7 + 2 * t) @ A + ridge * x, rtol=1e-11)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("method", ["ours", "fast", "literal", "cvx"])
def test_a_ridge_makes_up_for_the_rank_of_a(method, kind, data):
    A, b = np.column_stack([data[0], data[0][:, 0], np.zeros(300)]), data[1]
    result = minimize(kind(A), b, LpL2(2), method=method, ridge=8.0, x0=np.ones(6))
    assert result.rank == 6
    right = np.linalg.solve(A.T @ A + 2 * np.eye(6), b @ A)
    np.testing.assert_allclose(result.x, right, atol=1e-5)


def test_row_vectors_on_several_blocks(rng):
    A, y = rng.normal(size=(70_000, 2)), rng.normal(size=70_000)
    matrix = validation.objective(A, None, LpL2(), 2).matrix
    vector = (abs(matrix.split(y)) * matrix.matvec(np.ones(2)) + 1).plus_at(
        np.array([69_999]), np.array([99.0])
    )
    right = abs(y) * A.sum(axis=1) + 1 + 99 * (np.arange(70_000) == 69_999)
    assert len(matrix.sizes) == 2
    np.testing.assert_allclose(vector.stored().to_array(), right, atol=1e-14)
    found = [vector.sum(), vector.dot(vector), vector.max_abs(), vector.argmax_abs()]
    np.testing.assert_allclose(found, [right.sum(), right @ right, right[-1], 69_999])


@pytest.mark.parametrize(
    "solve",
    [
        lambda A, b, **options: minimize(A, None, Logistic(b > 0), **options),
        linf_regression,
        lambda *data, **options: linf_regression(*data, method="irls", eps=0.2, **options),
    ],
)
def test_verbose_prints_a_line_for_each_iteration(solve, data, capsys):
    solve(*data)
    assert not capsys.readouterr().out
    result = solve(*data, verbose=True)
    header, *lines, last = capsys.readouterr().out.splitlines()
    assert "objective" in header
    assert int(lines[-1].split()[0]) == result.iterations <= len(lines)
    assert last.startswith("optimal")


def test_the_citation_has_this_version():
    citation = (PACKAGE.parent / "CITATION.cff").read_text()
    assert f"\nversion: {solvers.__version__}\n" in citation
    assert (PACKAGE / "py.typed").exists()
