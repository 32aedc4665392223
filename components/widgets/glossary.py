"""What the page's terms mean. A label or a column's heading that is listed here explains itself."""

from htmltools import TagChild
from shiny import ui

_MEANINGS = {
    # Settings
    "Imputations": "How many completed data sets are made and pooled. The Results tab says if there are enough.",
    "Seed": "The same seed repeats the same random draws.",
    "Covariates": "Columns that help to predict the missing values, such as the baseline value. They join the default "
    "analysis.",
    "Model instances": "Sets of arms that share one line, with its α, β and λ.",
    "Classes": "Hidden groups of subjects, each with its own course. ICL favours classes that stand well apart.",
    "Most iterations": "The sampler stops here, and says so, if it has not converged.",
    "Burn-in": "The first iterations, which are thrown away.",
    "Chains": "Separate runs of the sampler. That they agree is the evidence of convergence.",
    "Starts": "How many first guesses at the classes compete.",
    "Quantile levels": "How many quantile curves are fitted for each class.",
    "Correlation": "AR(1) fades with each visit between; compound symmetry is the same for all pairs; unstructured is "
    "free. AIC weighs fit against the number of parameters.",
    "Marginals": "The shape of the values at one visit. Empirical ones follow skew, floors and whole numbers.",
    "After dropout": "Missing at random: as the own arm. Jump to reference: as control, at once. Copy reference: as if "
    "always in control. Copy increments: keeps the gain so far, then changes as control does.",
    "Covariance": "How widely values vary, and how closely a subject's visits go together.",
    "Numbers are drawn by": "Matching borrows the value of a similar subject, so it stays plausible. Regression adds "
    "normal noise to a prediction, and can go beyond what was observed.",
    "Iterations": "The sampler's steps in each chain, burn-in included.",
    "Forbidden transitions": "Tick the moves between visits that cannot happen.",
    "Auxiliary variables": "They help to predict missing covariates, and stay out of the analysis.",
    "Prior for random effects": "Half-t leaves their SDs to the data. Wishart pulls a poorly known SD toward 0.",
    "Half-t scale": "The size to expect of a random effect's SD or of a ridge's, on standardised variables.",
    "Ridge shrinkage": "Pulls coefficients toward 0, as far as the data suggest. Terms with the arm are spared.",
    "ESS to reach": "Effective sample size: how many independent draws each coefficient's must be worth.",
    "R-hat to reach": "R-hat falls toward 1 as the chains come to agree.",
    "A delta shifts": "A delta is added to an arm's imputed values, to ask what follows if they were better or worse.",
    "Variance": "Rubin's rules are the usual choice. The bootstrap gives the estimate's spread over repeated trials, "
    "which is smaller for a reference-based strategy.",
    "Impute on the log scale": "For positive, skewed values. The imputation model takes their logs, and its draws are "
    "transformed back, so none is negative.",
    "Link": "The scale on which the predictors' effects add up.",
    # Columns
    "SE": "Standard error",
    "df": "Degrees of freedom",
    "Missing information": "The fraction of the information on this term that the missing values cost",
    "Monte Carlo error": "How much the estimate would vary from one seed to another",
    "ESS": "Effective sample size: how many independent draws these are worth",
    "R-hat": "Near 1 when separate sets of draws agree",
    "CRPS": "The continuous ranked probability score, in the outcome's units: lower is better",
    "Bias": "The mean imputed value less the true one",
    "ICL": "Integrated completed likelihood: BIC plus a penalty for classes that overlap",
    "BIC": "Bayesian information criterion",
    "Skewness": "0 for normal values; above 0 for a long upper tail",
    "Shapiro–Wilk p": "Small when the values are unlikely to be normal",
}


def explained(term: str, meaning: str | None = None) -> TagChild:
    """static/page.js shows the meaning on hover, touch or focus."""
    meaning = meaning or _MEANINGS.get(term)
    return ui.tags.abbr(term, title=meaning, tabindex="0") if meaning else term
