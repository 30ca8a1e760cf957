"""An optimizer of your own: mutate members of the archive, and let the archive keep what is good."""

import eedsim as eed


class ArchiveMutation(eed.Optimizer):
    def __init__(self, population=50, generations=200):
        # Public attributes are recorded as the run's settings.
        self.population = population
        self.generations = generations
        self.mutation = eed.operators.GaussianMutation(probability=0.5, shrink=0.95)
        self.archive = eed.ParetoArchive(50)

    def search(self, run):
        lower, upper = run.problem.lower, run.problem.upper
        population = run.evaluate(run.sample(self.population))  # balances and evaluates
        yield population  # offers it to the archive
        for generation in range(self.generations):
            # Until something is feasible the archive is empty; then start from the least violation.
            best = run.nondominated() or population[population.ranks() == 0]
            parents = best.dispatch[run.rng.integers(len(best), size=self.population)]
            population = run.evaluate(self.mutation(parents, lower, upper, run.rng, generation / self.generations))
            yield population


result = ArchiveMutation().run(eed.Problem(eed.load_case("ieee30"), losses="none"), seed=1)
print(result)
