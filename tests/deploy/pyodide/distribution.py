"""A folder with Pyodide, its lock file and the wheels that the app needs, laid out as shinylive has them.

`python -m tests.deploy.pyodide.distribution FOLDER` builds one by hand.
"""

import hashlib
import json
import os
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path
from urllib.request import urlopen, urlretrieve

from tests.deploy.environments import program, run

VERSION = "0.27.7"
HERE = Path(__file__).parent
CORE = ("pyodide.js", "pyodide.asm.js", "pyodide.asm.wasm", "python_stdlib.zip", "pyodide-lock.json")

# Pyodide's own builds. They come from the folder in TRIALFILL_WHEELS, or else from Pyodide's site.
_SITE = f"https://cdn.jsdelivr.net/pyodide/v{VERSION}/full/"
_OWN = """annotated-types anyio charset-normalizer idna micropip numpy openblas openssl packaging pandas pydantic
    pydantic-core python-dateutil pytz scipy six sniffio ssl typing-extensions""".split()  # noqa: SIM905
# In Pyodide's lock file too, but taken from PyPI at the same version, because CI's folder lacks them.
_FROM_PYPI = """asttokens decorator executing iniconfig ipython matplotlib-inline narwhals patsy pluggy prompt-toolkit
    pure-eval pygments pyodide-http stack-data statsmodels tqdm traitlets wcwidth""".split()  # noqa: SIM905
# Compiled, and on no registry for Pyodide. Only Shiny and IPython import them.
STAND_INS = ("orjson", "sqlite3")
# What shinylive 0.8.11 adds, each with what it depends on. pytest is for the package's own tests.
_ADDED = {
    "shiny==1.7.0": "htmltools starlette markdown-it-py mdit-py-plugins linkify-it-py platformdirs asgiref narwhals "
    "orjson shinychat opentelemetry-api",
    "htmltools==0.7.0": "packaging typing-extensions",
    "starlette==0.38.1": "anyio idna",
    "markdown-it-py==3.0.0": "mdurl",
    "linkify-it-py==2.0.3": "uc-micro-py",
    "opentelemetry-api==1.40.0": "importlib-metadata",
    "importlib-metadata==9.0.0": "zipp",
    "shinywidgets==0.8.1": "ipywidgets jupyter-core python-dateutil",
    "ipywidgets==8.1.3": "comm ipython traitlets",
    "plotly==5.23.0": "tenacity",
    "pytest==8.3.5": "pluggy iniconfig packaging",
    **dict.fromkeys(["asgiref==3.8.1", "comm==0.2.2", "jupyter-core==5.7.2", "mdit-py-plugins==0.4.1"], ""),
    **dict.fromkeys(["mdurl==0.1.2", "platformdirs==4.2.2", "shinychat==0.2.8", "tenacity==8.5.0"], ""),
    **dict.fromkeys(["uc-micro-py==1.0.3", "zipp==3.23.0"], ""),
}


def build(folder):
    folder.mkdir(exist_ok=True)
    run(program("npm"), "install", "--prefix", folder, "--no-audit", "--no-fund", f"pyodide@{VERSION}", "ws@8")
    for name in CORE:
        shutil.copy(folder / "node_modules" / "pyodide" / name, folder)
    lock = json.loads((folder / "pyodide-lock.json").read_text())
    stock = lock["packages"]
    # The lock file names only what is in the folder, so that Pyodide never asks another host.
    packages = {name: checked_copy(stock[name], folder) for name in _OWN}
    wanted = {f"{name}=={stock[name]['version']}": stock[name]["depends"] for name in _FROM_PYPI}
    packages |= _from_pypi(wanted | {pin: needs.split() for pin, needs in _ADDED.items()}, folder)
    for name in STAND_INS:
        wheel = folder / f"{name}-{stock[name]['version']}-py3-none-any.whl"
        with zipfile.ZipFile(wheel, "w") as files:
            files.write(HERE / f"{name}_stand_in.py", f"{name}.py")
            files.writestr(f"{name}-{stock[name]['version']}.dist-info/METADATA", f"Name: {name}\nVersion: 0\n")
        packages[name] = _entry(name, stock[name]["version"], wheel, [])
    (folder / "pyodide-lock.json").write_text(json.dumps(lock | {"packages": packages}))
    return folder


def checked_copy(package, folder):
    wheel = folder / package["file_name"]
    if given := os.environ.get("TRIALFILL_WHEELS"):
        shutil.copy(Path(given, wheel.name), wheel)
    else:
        urlretrieve(_SITE + wheel.name, wheel)
    if _sha256(wheel) != package["sha256"]:
        wheel.unlink()
        raise ValueError(f"{wheel.name} is not the file that Pyodide {VERSION} published: its SHA-256 differs.")
    return package


def _from_pypi(wanted, folder):
    with tempfile.TemporaryDirectory() as downloads:
        only_wheels = ["--no-deps", "--only-binary", ":all:", "--python-version", "3.12"]
        run(sys.executable, "-m", "pip", "download", *only_wheels, "--dest", downloads, *wanted)
        found = {path.name.split("-")[0].lower().replace("_", "-"): path for path in Path(downloads).iterdir()}
        packages = {}
        for pin, depends in wanted.items():
            name, version = pin.split("==")
            packages[name] = _entry(name, version, _as_pure(found[name], folder), depends)
    return packages


def _as_pure(wheel, folder):
    """statsmodels' compiled parts (time series, lowess, Qn) become modules that import, and fail on any use."""
    if wheel.name.endswith("-none-any.whl"):
        return Path(shutil.copy(wheel, folder))
    pure = folder / ("-".join(wheel.name.split("-")[:2]) + "-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as given, zipfile.ZipFile(pure, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as files:
        for name in given.namelist():
            if name.endswith(".so"):
                files.write(HERE / "compiled_stand_in.py", name.split(".")[0] + ".py")
            elif "/tests/" not in name:
                files.writestr(name, given.read(name))
    return pure


def _entry(name, version, wheel, depends):
    place = {"file_name": wheel.name, "sha256": _sha256(wheel), "install_dir": "site", "package_type": "package"}
    return {"name": name, "version": version, "depends": depends, "imports": [name.replace("-", "_")]} | place


def _sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def node(script, distribution, *arguments):
    """The command that runs one of the scripts beside this file."""
    return [program("node"), HERE / script, distribution, *arguments]


def control(url, name):
    """One of the controls in serve.js."""
    with urlopen(f"{url}/-/{name}") as answer:
        return json.load(answer)


def bytes_to_start(distribution, staged, packages):
    """Pyodide's core, these packages' files as the lock file names them, and the staged app, all as stored."""
    lock = json.loads((distribution / "pyodide-lock.json").read_text())["packages"]
    names = [*CORE, *(lock[name.lower().replace("_", "-")]["file_name"] for name in packages)]
    files = [*(distribution / name for name in names), *(path for path in staged.rglob("*") if path.is_file())]
    return sum(path.stat().st_size for path in files)


if __name__ == "__main__":
    build(Path(sys.argv[1]).resolve())
