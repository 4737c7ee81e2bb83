"""The papers by name. The command line reads this, so it imports nothing."""

PAPERS = ("phan-nguyen-2022", "yang-park-2023", "ibrahim-2021", "ibrahim-2022", "skrzypek-you-2021")


def package_name(paper: str) -> str:
    return paper.replace("-", "_")
