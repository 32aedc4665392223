"""A trial's files as they were read, with the rows that the user chose."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import TypeAlias

import pandas as pd

from imputers.core import limits
from imputers.core.messages import InputError
from imputers.data import layout
from imputers.data.files.content import read_bytes
from imputers.data.files.options import Account, FileOptions
from imputers.data.read import parse_whole
from imputers.data.roles import Roles
from imputers.data.rows import roster
from imputers.data.rows.keep import Selection, choose_rows
from imputers.data.rows.subject_table import join_subjects
from imputers.data.study import Study, build_study

Given: TypeAlias = pd.DataFrame | str | PathLike[str]


@dataclass(frozen=True, eq=False)
class Dataset:
    whole: pd.DataFrame  # every row
    sha256: str
    asked: FileOptions = field(default_factory=FileOptions)
    subjects: "Dataset | None" = None
    is_file: bool = True  # False for a table from Python

    @classmethod
    def parse(cls, content: bytes, options: FileOptions | None = None, account: Account | None = None) -> "Dataset":
        options = options or FileOptions()
        return cls(parse_whole(content, options, account), hashlib.sha256(content).hexdigest(), options)

    @classmethod
    def of_table(cls, table: pd.DataFrame, options: FileOptions) -> "Dataset":
        if reading(options).to_json():
            raise InputError("The plan says how to read a file, but the data are a table. Give the file's path.")
        digest = hashlib.sha256(table.to_csv(index=False, lineterminator="\n").encode()).hexdigest()
        return cls(layout.with_text_names(table), digest, options, is_file=False)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The chosen rows. A filter that cannot be met is an InputError."""
        if not self.is_file and not self.asked.to_json():
            return self.whole
        return choose_rows(self.whole, self.asked, self.subjects.whole if self.subjects else None)

    @cached_property
    def joined(self) -> pd.DataFrame:
        """The chosen rows with the columns of the table of subjects, for a form to offer."""
        subject = roster.subject_column(self.table)
        if self.subjects is None or subject is None:
            return self.table
        try:
            selection = Selection.of(self.table) or Selection()
            table = join_subjects(
                self.table, pd.DataFrame(), self.subjects.table, Roles(subject=subject), selection
            ).table
        except InputError:  # the study says why
            return self.table
        table.attrs = self.table.attrs
        return table

    @property
    def options(self) -> FileOptions:
        """With the choice about already imputed rows written out, where there was one to make."""
        selection = Selection.of(self.table)
        return replace(self.asked, keep_imputed_rows=False) if selection and selection.imputed_rows else self.asked

    @property
    def subjects_options(self) -> FileOptions | None:
        return self.subjects.asked if self.subjects and self.subjects.asked.to_json() else None

    @property
    def subjects_sha256(self) -> str | None:
        return self.subjects.sha256 if self.subjects else None

    def study(self, roles: Roles) -> Study:
        return build_study(self.table, roles, self.subjects.table if self.subjects else None)


def try_to_parse(content: bytes, options: FileOptions) -> tuple[Account, Dataset | str]:
    """What reading found, with the data set or the reason why there is none."""
    account = Account()
    try:
        return account, Dataset.parse(content, options, account)
    except InputError as error:
        return account, str(error)


def load_dataset(
    data: Given, options: FileOptions, subjects: Given | None, their_options: FileOptions | None
) -> Dataset:
    """From files or tables, with a plan's options for each."""
    dataset = _load(data, options)
    if subjects is None:
        return dataset
    try:
        return replace(dataset, subjects=_load(subjects, their_options or FileOptions()))
    except InputError as error:
        cause = str(error).replace("under 'file' in a plan", "under 'subjects_file' in a plan")
        raise InputError(f"The table of subjects cannot be used. {cause}") from None


def _load(given: Given, options: FileOptions) -> Dataset:
    if isinstance(given, pd.DataFrame):
        return Dataset.of_table(given, options)
    return Dataset.parse(read_bytes(given, limits.FILE_BYTES), options)


def reading(options: FileOptions) -> FileOptions:
    """The options that decide how the file is read, without those that choose among its rows."""
    return replace(options, keep=None, parameter=None, keep_imputed_rows=None)
