"""The Trialfill app: the tabs, and the wiring between them."""

from functools import partial

from shiny import Inputs, Outputs, Session

from components.chained_tab import chained_server, chained_ui
from components.comparators_tab import comparators_server, comparators_ui
from components.copula_tab import copula_server, copula_ui
from components.data_tab import data_server, data_ui
from components.joint_tab import joint_server, joint_ui
from components.latent_class_tab import latent_class_server, latent_class_ui
from components.linear_regression_tab import linear_regression_server, linear_regression_ui
from components.markov_tab import markov_server, markov_ui
from components.normal_tab import normal_server, normal_ui
from components.page import on_first_use, page
from components.plan_loader import plan_loader_server
from components.prior_state import PriorState
from components.priors_tab import priors_server, priors_ui
from components.results_tab import results_server, results_ui
from components.uploads import LimitedApp
from components.workspace import Workspace

app_ui = page(
    ("priors", "Priors", priors_ui("priors")),
    ("data", "Data", data_ui("data")),
    ("linear_regression", "Linear regression", linear_regression_ui("regression")),
    ("latent_class", "Latent classes", latent_class_ui("latent")),
    ("copula", "Copula", copula_ui("copula")),
    ("normal", "Normal", normal_ui("normal")),
    ("chained", "Chained", chained_ui("chained")),
    ("markov", "Markov", markov_ui("markov")),
    ("joint", "Joint", joint_ui("joint")),
    ("comparators", "Comparators", comparators_ui("comparators")),
    ("results", "Results", results_ui("results")),
)


def server(input: Inputs, output: Outputs, session: Session) -> None:
    workspace = Workspace(session)
    priors = PriorState(workspace.memory)
    plan_loader_server("plan", workspace)
    priors_server("priors", workspace, priors)
    data_server("data", workspace)
    on_first_use(
        input,
        workspace,
        linear_regression=partial(linear_regression_server, "regression", workspace, priors),
        latent_class=partial(latent_class_server, "latent", workspace),
        copula=partial(copula_server, "copula", workspace),
        normal=partial(normal_server, "normal", workspace),
        chained=partial(chained_server, "chained", workspace),
        markov=partial(markov_server, "markov", workspace),
        joint=partial(joint_server, "joint", workspace),
        comparators=partial(comparators_server, "comparators", workspace),
        results=partial(results_server, "results", workspace),
    )


app = LimitedApp(app_ui, server)
