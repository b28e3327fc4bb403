"""The same problems in OpenTURNS."""

import numpy as np
import openturns as ot

ot.TBB.SetThreadsNumber(1)
ot.Log.Show(ot.Log.NONE)


def distribution(variables):
    make = {
        "normal": ot.Normal,
        "lognormal": lambda mean, std: ot.LogNormalMuSigma(mean, std).getDistribution(),
        "gumbel": lambda mean, std: ot.GumbelMuSigma(mean, std).getDistribution(),
        "exponential": lambda mean, _: ot.Exponential(1 / mean),
        "uniform": ot.Uniform,
    }
    return ot.JointDistribution([make[family](float(a), float(b)) for family, a, b in variables])


def event(variables, function):
    vector = ot.CompositeRandomVector(function, ot.RandomVector(distribution(variables)))
    return ot.ThresholdEvent(vector, ot.LessOrEqual(), 0.0)


def symbolic(variables, text):
    return ot.SymbolicFunction([f"x{i}" for i in range(len(variables))], [text])


def subset(case, seed):
    """pf and calls of subset simulation at its default of 10,000 points a level."""
    calls = []

    def margin(x):
        calls.append(len(x))
        return case.g(np.asarray(x).T)[:, None]

    ot.RandomGenerator.SetSeed(seed)
    run = ot.SubsetSampling(event(case.variables, ot.PythonFunction(len(case.variables), 1, func_sample=margin)))
    run.setBlockSize(1000)
    run.setMaximumOuterSampling(10)
    run.run()
    return run.getResult().getProbabilityEstimate(), sum(calls)


def monte_carlo(variables, text, n, block):
    run = ot.ProbabilitySimulationAlgorithm(event(variables, symbolic(variables, text)), ot.MonteCarloExperiment())
    run.setBlockSize(block)
    run.setMaximumOuterSampling(n // block)
    run.setMaximumCoefficientOfVariation(0)
    run.run()
    return run.getResult().getProbabilityEstimate()


def form(variables, function):
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(distribution(variables).getMean())
    run = ot.FORM(solver, event(variables, function))
    run.run()
    return run.getResult().getHasoferReliabilityIndex()
