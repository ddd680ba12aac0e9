"""Searches for the rates of the joint stage with Optuna, which prunes a trial that lags on dev.

    pip install optuna
    python examples/optuna_search.py --corpus letters.csv --work runs/search

Without a corpus it uses synthetic speech. Only the winner's test figures are read.
"""

import argparse
from pathlib import Path

import optuna

import earwright

STAGE = "system.joint.stages.0"


def search(corpus: Path | None, work: Path, trials: int, changes: dict[str, object]) -> optuna.Study:
    def dev_errors(trial: optuna.Trial) -> int:
        def report(record: earwright.Epoch) -> None:
            if record.system == "joint":
                trial.report(record.dev_errors, record.epoch)
                if trial.should_prune():
                    raise optuna.TrialPruned

        rates = {
            f"{STAGE}.rates.means": trial.suggest_float("means", 1e-3, 3.0, log=True),
            f"{STAGE}.rates.centres": trial.suggest_float("centres", 1e-5, 1e-2, log=True),
        }
        out = work / f"trial-{trial.number}"
        run = earwright.run(
            "quickstart", corpus, out=out, only="joint", set=changes | rates, on_epoch=report, progress=False
        )
        return int(run.systems["joint"]["dev"]["errors"])

    pruner = optuna.pruners.MedianPruner(n_startup_trials=2)
    study = optuna.create_study(direction="minimize", sampler=optuna.samplers.TPESampler(seed=0), pruner=pruner)
    study.optimize(dev_errors, n_trials=trials)
    return study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--corpus", type=Path)
    parser.add_argument("--work", type=Path, default=Path("runs/search"), help="a new folder for the trials")
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--epochs", type=int, default=5)
    args = parser.parse_args()
    study = search(args.corpus, args.work, args.trials, {f"{STAGE}.epochs": args.epochs})
    pruned = study.get_trials(states=[optuna.trial.TrialState.PRUNED])
    print(f"{len(pruned)} of {args.trials} trials were pruned; the best has {study.best_params}")
    print(earwright.Run(args.work / f"trial-{study.best_trial.number}"))


if __name__ == "__main__":
    main()
