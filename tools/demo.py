"""Fit on the built-in simulation, print the result beside the truth, and save a figure."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from coke_nb import COKE, plots
from coke_nb.data import simulate


def main() -> None:
    print("Fitting; the first run also compiles, which takes a few seconds.\n")
    study = simulate()
    truth = np.asarray(study.cate)
    rows = {}
    models = {"COKE()": COKE(), "COKE.paper()": COKE.paper()}
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for ax, (name, model) in zip(figure.subplots(1, 2, sharey=True), models.items(), strict=True):
        model.fit(study.Y, study.T, X=study.X, X_target=study.X_target)
        rows[name] = [model.ate(), np.mean((model.effect(study.X_target) - truth) ** 2)]
        x = np.linspace(-np.pi, np.pi, 200)
        plots.effect(model, "x1", ax).plot(x, np.sin(x), "k--", lw=1)
        ax.set_title(f"{name}; the truth is dashed")
    print(models["COKE()"].summary(), end="\n\n")
    print(
        pd.DataFrame(rows | {"truth": [truth.mean(), 0]}, ["target ATE", "target MSE"]).T.round(3)
    )
    figure.savefig("demo.png", dpi=120)
    print("\nSaved demo.png")


if __name__ == "__main__":
    main()
