"""Prints CVXPY's verdicts on seeded random formulas: python generate.py 1000 > verdicts.tsv

A line holds a formula and either "refused", or its shape, curvature, sign and the sum of its entries weighted
1, 2, 3, ... row by row ("-" outside its domain). The rules in which we are stricter are applied on top.
"""

import ast
import operator
import random
import re
import sys
import warnings

import cvxpy as cp
import numpy as np

warnings.simplefilter("ignore")
POINT = {"s": 0.7, "x": [0.3, 1.9, 1.1], "X": [[1.3, 0.2, 2.1], [0.6, 1.7, 0.9]]}
DATA = {
    "c": [1, -2, 0.5],
    "w": [0.5, 2, 1],
    "A": [[1, -2, 0], [0.5, 3, -1]],
    "B": [[1, 0], [2, 0.5], [0.25, 3]],
    "P": [[2, -1.5, 1], [-1.5, 2, -1], [1, -1, 1]],
    "Q": [[2, 1, 0], [1, 2, 1], [0, 1, 2]],
}
NAMES = {name: cp.Variable(np.shape(value), value=np.array(value)) for name, value in POINT.items()}
NAMES |= {name: cp.Constant(np.array(value, float)) for name, value in DATA.items()}

LEAVES = "s s x x x x X X X X c w A B 2 0.5 0 (-1.5) (x-c) (X-1) eye(3) ones((2,3)) diag(w)".split()
UNARY = "abs pos neg square sqrt exp log logistic inv_pos entr huber diff cumsum".split()
REDUCTIONS = "sum mean max min log_sum_exp sum_squares norm1 norm2 norm_inf norm".split()
FORMS = [f"{name}(#)" for name in UNARY + REDUCTIONS]
FORMS += [f"{name}(#, axis=?)" for name in REDUCTIONS + ["diff", "cumsum"]]
FORMS += [f"(#) ** {p}" for p in (0, 1, 2, 3, 4, 1.5, 0.25, -1, -2)]
FORMS += [f"(#)[{index}]" for index in "0 -1 1: ::-1 :-1 ::2 1:0:-1 [1,0,1] 0,1 :,-1 ::-1,1: -1,::-2 :,[1,0]".split()]
FORMS += 3 * ["# + #", "# - (#)", "-(#)", "(#) @ (#)"]
FORMS += """(#).T; (#) * (#); 3 * (#); (#) * -2; (#) / 4; (#) / c; multiply(#, #); multiply(w, #); multiply(#, A)
A @ (#); B @ (#); (#) @ B; (#) @ P; w @ (#); (#) @ c; [#, #]; hstack([#, #]); vstack([#, #]); hstack([#, 1, #])
maximum(#, #); minimum(#, #); maximum(#, 0); minimum(0, #); maximum(#, #, 1); kl_div(#, #); huber(#, M=0.5)
power(#, p=2); norm(#, 1); norm(#, p=3); norm(#, 'inf'); norm(#, 'fro'); norm(#, 1, axis=?); diff(#, k=2, axis=?)
quad_form(#, P); quad_form(#, Q); quad_form(#, -Q); x @ P @ x; 2 ** (s - X)""".replace("\n", "; ").split("; ")


def draw(depth):
    if depth == 0:
        return random.choice(LEAVES)
    first, *rest = random.choice(FORMS).replace("?", random.choice(["0", "1", "-1"])).split("#")
    depths = random.sample([depth - 1] + [random.randrange(depth) for _ in rest[1:]], len(rest))
    return first + "".join(draw(below) + part for below, part in zip(depths, rest))


def check_shapes(parts):
    shapes = sorted({part.shape for part in parts} - {()}, key=len)
    assert len(shapes) < 2 or len(shapes) == 2 and shapes[0] == shapes[1][1:]


def power(x, p):
    if x.is_constant() and p.is_constant():
        check_shapes([x, p])
        return cp.Constant(np.power(x.value, p.value))
    if not p.is_constant():
        return x**p
    assert p.shape == () and (p.value <= 1 or p.value % 2 == 0 or x.is_nonneg())
    if p.value == 0 and not x.is_dcp():
        raise Skip
    return cp.power(x, float(p.value)) if p.value else cp.Constant(np.ones(x.shape))


def call(node, outside):
    name = node.func.id
    if name in ("eye", "ones"):
        return cp.Constant(getattr(np, name)(ast.literal_eval(node.args[0])))
    if name in ("hstack", "vstack"):
        return getattr(cp, name)([translate(item, outside) for item in node.args[0].elts])
    count = {"maximum": 3, "minimum": 3, "multiply": 2, "kl_div": 2, "quad_form": 2}.get(name, 1)
    parts = [translate(argument, outside) for argument in node.args[:count]]
    options = [ast.literal_eval(argument) for argument in node.args[count:]]
    keywords = {keyword.arg: ast.literal_eval(keyword.value) for keyword in node.keywords}
    x, axis = parts[0], keywords.get("axis")
    if name == "power":
        return power(x, cp.Constant(keywords["p"]))
    if name == "quad_form":
        assert x.ndim == 1
    else:
        check_shapes(parts)
    if axis is not None:
        assert -x.ndim <= axis < x.ndim
        keywords["axis"] %= x.ndim
    elif x.ndim == 2:
        assert name not in ("norm", "norm2") or options == ["fro"]
        assert name != "sum" or not isinstance(node.args[0], ast.List)
    assert x.size > 0 or name == "sum" or name not in REDUCTIONS
    if name == "diff":
        assert keywords.get("k", 1) < x.shape[keywords.get("axis", 0)]
    if name in ("inv_pos", "entr") and x.is_constant():
        assert np.all(x.value >= 0)
    return getattr(cp, name)(*parts, *options, **keywords)


def apply(node, outside):
    match node:
        case ast.Constant(value):
            return cp.Constant(value)
        case ast.Name(name):
            return NAMES[name]
        case ast.UnaryOp(_, operand):
            return -translate(operand, outside)
        case ast.Attribute(value):
            return translate(value, outside).T
        case ast.Subscript(value, index):
            source = translate(value, outside)
            key = eval(ast.unparse(ast.Subscript(ast.Name("np.s_"), index)))
            for part, length in zip(key if isinstance(key, tuple) else [key], source.shape):
                assert not isinstance(part, slice) or part != slice(1, 0, -1) or length > 1
            assert source.ndim >= (len(key) if isinstance(key, tuple) else 1)
            return source[key]
        case ast.List(items):
            parts = [translate(item, outside) for item in items]
            assert len({part.shape for part in parts}) == 1 and parts[0].ndim < 2
            return (cp.vstack if parts[0].ndim else cp.hstack)(parts)
        case ast.Call():
            return call(node, outside)
    left, right = translate(node.left, outside), translate(node.right, outside)
    if isinstance(node.op, ast.Pow):
        return power(left, right)
    if isinstance(node.op, ast.MatMult):
        return left @ right
    check_shapes([left, right])
    assert not isinstance(node.op, ast.Mult) or () in (left.shape, right.shape)
    operators = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: cp.multiply, ast.Div: operator.truediv}
    return operators[type(node.op)](left, right)


class Skip(Exception):
    """CVXPY has no firm answer on empty arrays, infinite constants and the power 0 of what is not convex."""


def translate(node, outside):
    result = apply(node, outside)
    if result.size == 0:
        raise Skip
    if result.is_constant():
        value = result.value
        value = np.reshape(value.toarray() if hasattr(value, "toarray") else value, result.shape)
        assert not np.isnan(value).any()
        if np.isinf(value).any():
            raise Skip
        return cp.Constant(value)
    if not all(np.all(rule.expr.value < 0) for rule in result.domain if not is_even_power(rule, result)):
        outside.append(node)
    return result


def is_even_power(rule, result):
    return isinstance(result, cp.atoms.Power) and result.p.value > 1


def verdict(formula):
    outside = []
    try:
        result = translate(ast.parse(formula, mode="eval").body, outside)
    except Skip:
        return None
    except Exception:
        return "refused"
    bends = {(True, True): "affine", (True, False): "convex", (False, True): "concave", (False, False): "unknown"}
    sign = "+" * bool(result.is_nonneg()) + "-" * bool(result.is_nonpos()) or "?"
    total = np.ravel(result.value) @ np.arange(1, result.size + 1) if not outside else np.nan
    total = f"{total:.12g}" if np.isfinite(total) else "-"
    shape = "x".join(map(str, result.shape)) or "scalar"
    return "\t".join([shape, bends[result.is_convex(), result.is_concave()], sign, total])


random.seed(0)
seen = set()
while len(seen) < int(sys.argv[1]):
    formula = draw(random.choice([1, 2, 2, 3, 3, 4]))
    answer = None if formula in seen else verdict(formula)
    # Most draws are refused or constant, and say little.
    varies = re.search(r"\b[sxX]\b", formula)
    if answer and random.random() < (0.06 if answer == "refused" else 1 if varies else 0.2):
        seen.add(formula)
        print(formula, answer, sep="\t")
