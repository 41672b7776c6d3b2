"""The two kinds of bad input that a caller may want to tell from the rest."""


class UnsupportedModelError(ValueError):
    """The model is valid, but this decoder cannot handle it or it is past a stated limit."""


class ImpossibleSyndromeError(ValueError):
    """No error of nonzero probability has the syndrome of shot number `shot`."""

    def __init__(self, shot: int) -> None:
        super().__init__(int(shot))
        self.shot = int(shot)

    def __str__(self) -> str:
        return (
            f"Shot {self.shot} (counting from 0) is impossible: no error that the model allows "
            "gives its syndrome. Check that the shots and the model belong together."
        )
