"""What each departure from a paper gains: the default beside the paper's own form, with the same evaluations."""

import eedsim as eed

ops = eed.operators
BUDGET, SEEDS = eed.Budget(evaluations=20_000), range(1, 11)
FORMS = {
    "EpsilonGA": {"elite_share": 0, "selection": ops.RandomWeightRoulette(scaled=False)},
    "MODE": {"archived": "survivors"},
    "MOPSO": {"velocity": "computed"},
    "BSA": {"historical": "redrawn", "trial": ops.BacktrackingTrial(amplitude="uniform")},
    "NSGA2": {"duplicates": "equal"},
    "SPEA": {"archive": eed.ClusteredArchive(25, keep_ends=False)},
    "EpsilonConstraint": {"spacing": "caps"},
}


def main() -> None:
    problem = eed.Problem(eed.load_case("ieee30"), losses="kron")
    reference = eed.solve(problem, points=1000).front
    print("| Hypervolume ratio | Default | The paper's form | Wilcoxon p |\n| --- | --- | --- | --- |")
    for name, settings in FORMS.items():
        pair = {"default": getattr(eed, name)(), "paper": getattr(eed, name)(**settings)}
        (found,) = eed.compare(problem, pair, seeds=SEEDS, budget=BUDGET, reference=reference, workers=1)
        ratios = " | ".join(f"{ratio['mean']:.4f}" for ratio in found["metrics"]["hypervolume_ratio"].values())
        (test,) = (test for test in found["tests"] if test["metric"] == "hypervolume_ratio")
        print(f"| `{name}` | {ratios} | {test['wilcoxon_p']:.2g} |")


if __name__ == "__main__":
    main()
