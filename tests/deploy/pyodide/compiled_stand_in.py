"""Takes the place of a compiled module of statsmodels: its names can be imported, and none can be used."""


def __getattr__(name):
    if name.startswith("__"):
        raise AttributeError(name)

    def unavailable(*arguments, **keywords):
        raise NotImplementedError(f"{__name__}.{name} is compiled, and these tests have no build of it")

    return unavailable
