"""Errata that change what a program written from the paper computes."""

from functools import partial

from verification.errata.entry import Cause, Erratum, Weight

_entry = partial(Erratum, weight=Weight.IMPLEMENTATION)

BRIDGE_FACTOR = _entry(
    "proposition5",
    "Equation (9)",
    title="transpose the last factor",
    source={671: r"\begin{bmatrix} \mv{r}_1(0,t_2) \\ \mv{r}_1(\ell_e,t_2) \end{bmatrix}"},
    corrected=r"\left[ \mv{r}_1(t_2,0) \quad \mv{r}_1(t_2,\ell_e) \right]^\top",
    rows=("proposition5",),
    cause=Cause.ORDER,
    remark=r"Since $\mathbf{r}_1$ is the first row of $\mathbf{r}$, the printed product is defined "
    "only once each block is transposed, and the odd derivatives then have the other sign. "
    r"Reading $\mathbf{r}_1$ here as the first column gives the corrected form. Nothing changes "
    "for alpha = 1.",
)

INDEX_ORDER = _entry(
    "equation10",
    "Equation (10)",
    title="swap the two derivatives",
    source={
        679: r"\frac{\pd^{i-1}}{\pd t_2^{i-1}}\frac{\pd^{j-1}}{\pd t_1^{j-1}}\varrho_M(t_1-t_2)"
    },
    corrected=r"\frac{\pd^{i-1}}{\pd t_1^{i-1}}\frac{\pd^{j-1}}{\pd t_2^{j-1}}\varrho_M(t_1-t_2)",
    rows=("equation10",),
    cause=Cause.ORDER,
    remark=r"This is entry $(i, j)$ of $\mathbf{r}(t_1, t_2)$. The printed matrix is the "
    r"covariance of $(u, -u', u'', \dots)$. If it is used throughout, it just describes that "
    "state, and the likelihood and kriging stay exact. It does harm where the two conventions "
    r"meet: applied to the true derivatives, as in Theorem 2, the $\mathbf{S}_e$ of equation (11) "
    "has the wrong sign in the columns of odd derivatives. The proof of Lemma 8 has the corrected "
    "order. Nothing changes for alpha = 1.",
)

BOUNDARYLESS_FACTOR = _entry(
    "proposition6",
    "Equation (14)",
    title="swap the arguments in the last factor",
    source={806: r"\begin{bmatrix}\mv{r}(t_2,0)\\ \mv{r}(t_2,\ell) \end{bmatrix}"},
    corrected=r"\begin{bmatrix}\mv{r}(0,t_2)\\ \mv{r}(\ell,t_2) \end{bmatrix}",
    rows=("proposition6",),
    cause=Cause.ORDER,
    remark="From alpha = 2 on, the printed function is not symmetric, under either order in "
    "equation (10). The proof of Theorem 6 has the corrected factor.",
)

_CIRCLE = r"\left[1+\frac{\kappa \ell_e}{2}\coth\left(\frac{\kappa \ell_e}{2}\right)\right]\cosh(w)"

CIRCLE_SIGN = _entry(
    "example2.alpha2",
    "Example 2",
    title="subtract the last term of the circle's covariance for alpha = 2",
    source={910: _CIRCLE + r" + w\sinh(w)"},
    corrected=_CIRCLE + r" - w\sinh(w)",
    rows=("example2.alpha2",),
    cause=Cause.CLOSED_FORM,
)

EDGE_PRECISION = _entry(
    "example3.alpha2",
    "Example 3",
    title="replace the edge precision for alpha = 2",
    source={
        957: r"\frac{2\kappa\tau^2}{c_1^2- c_2+e^{4\kT}} \begin{bmatrix} "
        r"\kappa^2(e^{4 \kT} -c_1^2+ 4 c_3) && 4 \kappa c_3 && q_1 && q_2\\ "
        r"4 \kappa c_3 && q_3 && q_2 && q_4\\ "
        r"q_1 && q_2 && \kappa^2(e^{4 \kT} -c_1^2+ 4 c_3) && 4 \kappa c_3 \\ "
        r"q_2 && q_4 && 4 \kappa c_3 && q_3 \end{bmatrix}"
    },
    corrected=r"\frac{2\kappa\tau^2}{s^2 - x^2} \begin{bmatrix} "
    r"\kappa^2 (sc + x) & \kappa x^2 & -\kappa^2 (s + xc) & \kappa xs \\ "
    r"\kappa x^2 & sc - x & -\kappa xs & xc - s \\ "
    r"-\kappa^2 (s + xc) & -\kappa xs & \kappa^2 (sc + x) & -\kappa x^2 \\ "
    r"\kappa xs & xc - s & -\kappa x^2 & sc - x \end{bmatrix}",
    rows=("example3.alpha2",),
    cause=Cause.CLOSED_FORM,
    remark=r"Here $x = \kappa\ell$, $s = \sinh x$, $c = \cosh x$, and the order is "
    r"$u(0), u'(0), u(\ell), u'(\ell)$. The example defines its $c_i$ and $q_i$. The printed "
    "matrix differs in every entry, under either order in equation (10), and need not be positive "
    "definite. Equation (18), from which it comes, is right.",
)

_CONTINUITY = r"\lceil\frac{\alpha}{2}\rceil \sum_{v\in\mathcal{V}} (\deg(v)-1)"

CONSTRAINT_COUNT = _entry(
    "section5.count",
    "Section 5.1, k",
    title="count the odd derivatives' conditions for odd alpha",
    source={983: _CONTINUITY},
    corrected=_CONTINUITY + r" + \lfloor\frac{\alpha}{2}\rfloor |\mathcal{V}|",
    rows=("section5.count",),
    cause=Cause.MISPRINT,
    remark="Each odd derivative adds one condition at each vertex. The printed counts hold for "
    "alpha = 1 and for even alpha. In all of them a loop must add two to the degree, where the "
    "definition in Section 2 adds one.",
)

NOISE_SIGN = _entry(
    "section5.extended",
    "Section 5.2.1, first likelihood",
    title="subtract n log sigma",
    source={1140: r"\frac12\log\left|\mv{Q}\right| + n\log(\sigma)"},
    corrected=r"\frac12\log\left|\mv{Q}\right| - n\log(\sigma)",
    rows=("section5.extended",),
    cause=Cause.MISPRINT,
    remark="As printed, the log-likelihood grows without bound in sigma.",
)

_DATA_TERMS = {
    1200: r"\mv{y}^{T}\mv{\Sigma}^{-1}\mv{y}",
    1205: r"\left(\mv{B}^*_{\Ac}\right)^\top \mv{\Sigma}^{-1}\ \mv{y}",
}

SHIFT = _entry(
    "proposition8.shift",
    "Proposition 8",
    title="shift the data where b is not 0",
    source=_DATA_TERMS,
    corrected=r"\mv{z}^\top\mv{\Sigma}^{-1}\mv{z}, \quad \left(\mv{B}^*_{\Ac}\right)^\top "
    r"\mv{\Sigma}^{-1} \mv{z}, \quad \mv{z} = \mv{y} - \mv{B}^*_{\A} \mv{b}^*",
    rows=("proposition8.shift", "proposition8.proof"),
    cause=Cause.MISPRINT,
    remark=r"The first term is in the density, and the second in $\widehat{\boldsymbol\mu}^\ast$, "
    "which Proposition 9 uses too. The shift is lost in the second line of equation (47). Both "
    r"forms take $\mathbf{b}^\ast = (\mathbf{K} \mathbf{T}_{\mathcal{C}}^\top)^{-1} "
    r"\mathbf{b}$, since $\mathbf{b}$ has too few entries for $\mathbf{T} \mathbf{b}$. The fields "
    r"of the paper have $\mathbf{b} = 0$, where the proposition holds as printed.",
)

KRIGING_INVERSE = _entry(
    "section6.noisy",
    "Section 6, kriging variance",
    title="invert the middle matrix",
    source={
        1259: r"(\widehat{Q}_{n+1,n+1} - \widehat{\mv{q}}^{\top}\widehat{\mv{Q}}_{-(n+1,n+1)}"
        r"\widehat{\mv{q}})^{-1}"
    },
    corrected=r"(\widehat{Q}_{n+1,n+1} - \widehat{\mv{q}}^{\top}\widehat{\mv{Q}}_{-(n+1,n+1)}^{-1}"
    r"\widehat{\mv{q}})^{-1}",
    rows=("section6.noisy",),
    cause=Cause.MISPRINT,
    remark="This formula is for noisy observations. That for direct ones has the inverse.",
)

POSTERIOR_INVERSE = _entry(
    "proposition9.covariance",
    "Proposition 9",
    title="invert the precision to get the covariance",
    source={
        1275: r"\pN\left(\widehat{\mv{\mu}}, \widehat{\mv{Q}}\right)",
        1276: r"\widehat{\mv{Q}} = \mv{T}^\top_{\Ac,} \widehat{\mv{Q}}^*_{\Ac\Ac} \mv{T}_{\Ac,}",
    },
    corrected=r"\pN\left(\widehat{\mv{\mu}}, \mv{T}^\top_{\Ac} (\widehat{\mv{Q}}^*_{\Ac\Ac})^{-1} "
    r"\mv{T}_{\Ac}\right)",
    rows=("proposition9.covariance",),
    cause=Cause.MISPRINT,
    remark="The printed matrix is the precision, where the notation calls for a covariance.",
)
