"""The claims of Yang and Park (2023) about eigenvalues and the choice of c."""

from collections.abc import Mapping

import numpy as np

import fhnjax as fhn
from fhnjax.papers.report import Claim
from fhnjax.papers.yang_park_2023 import graphs

Survey = Mapping[str, np.ndarray]


def quotients(graph: fhn.Network) -> Claim:
    ratios = graphs.quotient_ratios(graph)
    return Claim(
        title="The Rayleigh quotients give the first eigenvalues",
        where="Equations 2.1 and 2.2",
        printed="Each infimum equals the component's first eigenvalue, or first Dirichlet eigenvalue.",
        measured=(
            f"Over the {len(ratios)} components, the infimum is {np.mean(ratios):.6g} times the eigenvalue, "
            f"to within {np.ptp(ratios):.0e}. The double sum counts each edge twice. The proofs use "
            "the eigenvalue itself, and so does this report."
        ),
        numbers={"ratios": ratios},
        criterion="Every ratio is within 1e-9 of 1.",
        test=lambda x: np.allclose(x["ratios"], 1, rtol=0, atol=1e-9),
    )


def lower_bound(survey: Survey) -> Claim:
    exact = survey["eigenvalue"]
    numbers = {
        "components": exact.size,
        "violations": np.sum(exact < survey["with_arcs"]),
        "violations_edges_only": np.sum(exact < survey["edges_only"]),
        "least_ratio": np.min(exact / survey["with_arcs"]),
    }
    return Claim(
        title="The lower bound on the eigenvalues",
        where="Remark 4.3, section 6",
        printed="A component's eigenvalue is at least its least weight over (diameter + 1) × size.",
        reading="The least weight is taken over the arcs that enter the component as well as its edges.",
        measured=(
            f"Of {exact.size:,} components in {graphs.GRAPHS} random graphs, {numbers['violations']} fall "
            f"below the bound, and the least eigenvalue / bound is {numbers['least_ratio']:.3g}. With the "
            f"edges' weights alone, {numbers['violations_edges_only']} fall below it."
        ),
        numbers=numbers,
        criterion="No eigenvalue is below its bound.",
        test=lambda x: x["violations"] == 0,
    )


def printed_choice() -> Claim:
    found = graphs.printed_choice()
    return Claim(
        title="The lower bound justifies c = 4000",
        where="Section 6",
        printed=(
            "With a least weight of 0.0125, a largest diameter × size of 35 and δ = 0.5, c = 4000 meets the "
            "condition of Theorem 5.3."
        ),
        measured=(
            f"The most favourable component with that product has size {found['size']} and diameter "
            f"{found['diameter']}. Those figures then give c λ ≥ {found['product']:.3g}, or "
            f"{found['product_without_size']:.3g} with diameter in place of diameter + 1. They would justify "
            f"c > {found['enough_strength']:.0f}. The unpublished graph may well meet the condition itself."
        ),
        numbers=found,
        criterion=f"The printed figures give c λ > 1 + δ = {graphs.NEEDED:g}.",
        test=lambda x: x["product"] > x["needed"],
    )


def exact_strength(survey: Survey) -> Claim:
    exact, bounded = (graphs.NEEDED / survey[name].min(1) for name in ("eigenvalue", "with_arcs"))
    numbers = {
        "median_exact": np.median(exact),
        "largest_exact": exact.max(),
        "median_from_bound": np.median(bounded),
        "least_saving": np.min(bounded / exact),
    }
    return Claim(
        title="Exact eigenvalues allow a smaller c",
        where="Sections 6 and 7",
        printed="Computing the eigenvalues, which is left to future work, would lower the c that is needed.",
        measured=(
            f"Over {graphs.GRAPHS} random graphs with δ = {graphs.DELTA:g}, exact eigenvalues ask for a "
            f"median c of {numbers['median_exact']:.3g} and at most {numbers['largest_exact']:.0f}. The "
            f"lower bound asks for a median of {numbers['median_from_bound']:.0f}."
        ),
        numbers=numbers,
        criterion="On every graph the exact eigenvalues ask for less.",
        test=lambda x: x["least_saving"] > 1,
    )
