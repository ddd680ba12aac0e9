"""The arguments that runs, sweeps and gradient checks share."""

from collections.abc import Iterable

from ._arguments import PathLike, optional_path, optional_whole, path_of, texts
from ._corpus import Corpus, native_corpus
from ._settings import Settings, changes


class Setup:
    """Checked, under the names that the compiled part reads."""

    def __init__(
        self,
        experiment: PathLike,
        *,
        corpus: Corpus | PathLike | None,
        lexicon: PathLike | None,
        language_model: PathLike | None,
        set: Settings | None,
        only: str | Iterable[str] | None,
        device: str,
        path: str = "fused",
        folds: int | None = None,
        fold_by: str | None = None,
        dev: PathLike | None = None,
        test: PathLike | None = None,
    ) -> None:
        self.experiment = path_of("experiment", experiment)
        self.changes = changes(set)
        self.only = [] if only is None else [name for names in texts("only", only) for name in names.split(",")]
        if dev is not None or test is not None:
            if corpus is None or isinstance(corpus, Corpus):
                raise ValueError("`dev` and `test` go with a manifest of the training items; give its path as `corpus`")
            corpus = Corpus.from_manifest(corpus, dev=dev, test=test)
        self.corpus = None if corpus is None else native_corpus(corpus)
        self.lexicon = optional_path("lexicon", lexicon)
        self.language_model = optional_path("language_model", language_model)
        self.folds = optional_whole("folds", folds)
        self.fold_by = None if fold_by is None else str(fold_by)
        self.device, self.path = str(device), str(path)
