"""The methods that check a Cox fit. Like the rest of `CoxFit`, they only delegate."""

from typing import Any

import pandas as pd

from survform.arguments import checked
from survform.cox.checking import assess, gof, inflation, influence, linearity
from survform.cox.components import CoxComponents
from survform.cox.model import CoxModel


class CoxChecks(CoxComponents):
    """The part of `CoxFit` that checks the model."""

    def residuals(self, type: str, collapse: Any, weighted: bool | None) -> Any:
        """Return residuals, labelled by the rows of the data."""
        raise NotImplementedError

    def _single_model(self, output: str) -> CoxModel:
        """Return the model, for an output that needs one kind of event."""
        return self._model

    @checked
    def assess(
        self,
        form: Any = None,
        ph: bool = True,
        resample: int = 1000,
        seed: Any = None,
        paths: int = 20,
    ) -> "assess.Assessment":
        """Make Lin, Wei and Ying's tests by cumulative residuals, as SAS's ASSESS does.

        Parameters
        ----------
        form : str or list of str, optional
            The covariates whose functional form is tested; by default, every estimated column
            with more than two values. `[]` is none.
        ph : bool
            Test proportional hazards for each coefficient.
        resample : int
            How many paths are simulated for each p-value.
        seed : int, optional
            Makes the simulation repeatable.
        paths : int
            How many of the simulated paths are kept, to plot beside the observed one.

        Returns
        -------
        Assessment, with the tables `ph` and `form`, whose columns are `sup` and `p`

        Examples
        --------
        >>> list(fit.assess(form="age", resample=100, seed=1).form.index)
        ['age']
        """
        model = self._single_model("assess()")
        return assess.assess(model, form=form, ph=ph, resample=resample, seed=seed, paths=paths)

    @checked
    def gof(self, groups: int | None = None) -> "gof.GoodnessOfFit":
        """Compare observed with expected events in groups of the linear predictor.

        The overall test is Grønnesby and Borgan's: the score test for adding the groups to the
        model. It is robust if the fit is.

        Parameters
        ----------
        groups : int, optional
            By default, one for every 40 events, from 2 to 10. Rows with equal predictors stay
            together, which can leave fewer groups.

        Returns
        -------
        GoodnessOfFit, with `table`, `statistic`, `df`, `pvalue`, `group` and `curves`

        Examples
        --------
        >>> result = fit.gof(groups=3)
        >>> float(result.table["observed"].sum()), result.df
        (165.0, 2)
        """
        return gof.gof(self._single_model("gof()"), groups)

    @checked
    def linearity(
        self,
        name: str,
        method: Any = None,
        *,
        groups: Any = None,
        knots: Any = None,
        df: float | None = None,
        level: float = 0.95,
    ) -> "linearity.Linearity":
        """Test whether the log hazard is a straight line in a covariate, on the fit's rows.

        Parameters
        ----------
        name : str
            A numeric term, such as "age" or "log(bili)". Cut points are on the term's scale.
        method : {"groups", "splines", "pspline"} or list, optional
            Groups, linear splines or a penalised spline; by default, all that the fit allows.
        groups : int or list, optional
            The number of groups, 4 by default, or a list of the points between them.
        knots : float or list, optional
            Where the linear spline bends; by default, at the tertiles.
        df : float, optional
            The degrees of freedom of the penalised spline; 4 by default.
        level : float
            The level of the curves' pointwise limits.

        Returns
        -------
        Linearity, with `table`, `curves` and `slopes`

        Examples
        --------
        >>> list(fit.linearity("age").table.index)
        ['groups', 'splines', 'pspline']
        """
        return linearity.linearity(
            self._single_model("linearity()"),
            lambda formula: self.update(formula, init=None)._model,
            name, method, groups=groups, knots=knots, df=df, level=level,
        )  # fmt: skip

    @checked
    def influence(self, collapse: Any = None) -> pd.DataFrame:
        """Approximate what leaving out each row would do to the fit.

        Parameters
        ----------
        collapse : str, array_like or True, optional
            Leave out whole groups of rows instead; True means the fit's cluster or id.

        Returns
        -------
        DataFrame
            For each coefficient, `dfbeta_<name>`, the estimate less that without the row, and
            `dfbetas_<name>`, the same in standard errors; then the likelihood displacement `ld`.

        Examples
        --------
        >>> list(fit.influence())
        ['dfbeta_age', 'dfbeta_sex', 'dfbetas_age', 'dfbetas_sex', 'ld']
        """
        influence.require_influence(self._model)
        scores = pd.DataFrame(self.residuals("score", collapse, True))
        return influence.influence(self._model, scores)

    @checked
    def vif(self) -> pd.DataFrame:
        """Return each term's generalised variance inflation factor, as R's car package does.

        The columns are `GVIF`, `Df` and `GVIF^(1/(2*Df))`, the inflation of a standard error.

        Examples
        --------
        >>> fit.vif()["Df"].to_dict()
        {'age': 1, 'sex': 1}
        """
        return inflation.vif(self._single_model("vif()"))
