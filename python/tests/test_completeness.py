"""Every atom and constraint of CVXPY is in the catalogue, whose translations are tested, or is knowingly refused."""

import importlib
import inspect
import pkgutil
import subprocess
import sys

import catalogue
import cvxpy as cp
import numpy as np
import pytest
from proxmesh._cvxpy import atoms, classes, linear, rewrites
from proxmesh._cvxpy.tree import bottom_up

pytestmark = [catalogue.QUIET, pytest.mark.filterwarnings("ignore:cumsum on 0-dim")]

#: By cause, under the names of all supported versions.
REFUSED = {
    "needs a semidefinite cone": """
        lambda_max lambda_sum_largest log_det normNuc sigma_max tr_inv von_neumann_entr quantum_rel_entr
        PSD SvecPSD OpRelEntrConeQuad""",
    "is neither convex nor concave": """
        ceil floor sign length dist_ratio condition_number gen_lambda_max cumprod Prod gmatmul one_minus_pos
        eye_minus_inv pf_eigenvalue sin cos tan atan atan2 sinh tanh asinh atanh normcdf""",
    "needs integers": "And Or Not Xor FiniteSet",
    "holds a problem of its own": "PartialProblem perspective PerspectiveAtom SuppFuncAtom",
    "approximates a cone that is supported": "RelEntrConeQuad",
}
#: Base classes, and what CVXPY makes only within its own solves.
UNSEEN = "Wrap LogicExpression _NaryLogicExpression SymbolicQuadForm"


def descendants(base):
    return {base}.union(*map(descendants, base.__subclasses__()))


def all_classes():
    for package in (cp.atoms, cp.constraints, cp.expressions, cp.transforms):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    found = descendants(cp.Expression) | descendants(cp.Constraint)
    return {each for each in found if is_defined_by_cvxpy(each) and not inspect.isabstract(each)}


def is_defined_by_cvxpy(each):
    return classes.is_cvxpys(each) and getattr(sys.modules[each.__module__], each.__name__, None) is each


def test_every_class_of_cvxpy_is_translated_or_knowingly_refused():
    random = np.random.default_rng(0)
    formulas = [*catalogue.formulas(), *catalogue.constraints(), catalogue.INDICATOR]
    tested = {type(node) for node in bottom_up([catalogue.build(formula, random) for formula in formulas])}
    others = " ".join([*REFUSED.values(), UNSEEN]).split()
    assert [each for each in all_classes() - tested if each.__name__ not in others] == []


def test_what_is_listed_as_refused_has_no_translation():
    names = " ".join(REFUSED.values()).split()
    refused = {each for each in all_classes() if each.__name__ in names}
    known = {*atoms.ENTRYWISE, *atoms.REDUCTIONS, *atoms.BY_SIGN, *linear.SELECTIONS, *rewrites.ATOMS}
    assert len(refused) > 20 and not refused & known


def test_loading_the_translator_leaves_the_names_of_later_variables_alone():
    def next_name(step):
        program = f"import cvxpy; {step}; print(cvxpy.Variable().name())"
        return subprocess.check_output([sys.executable, "-c", program])

    assert next_name("import proxmesh._cvxpy.model") == next_name("pass")
