"""Errata that a reader mends in passing. Those without rows were found by reading alone."""

from functools import partial

from verification.errata.entry import Erratum, Weight

_entry = partial(Erratum, weight=Weight.SLIP)

LOOP_DEGREE = _entry(
    "section2.degree",
    "Section 2.1",
    source={254: r"\deg(v) = \#\mathcal{E}_v"},
    corrected=r"\deg(v) = \#\mathcal{E}_v + \#\{\text{loops at } v\}",
    read_in=("section5.count",),
    remark="The counts of Section 5.1 need this definition.",
)

BRIDGE_NORM = _entry(
    "lemma1",
    "Lemma 1",
    source={688: r"(u, L^\alpha v)_{L_2(e)}"},
    corrected=r"\tau^2 (u, L^\alpha v)_{L_2(e)}",
    rows=("lemma1",),
    remark="The same applies to equations (28) and (29). All hold for tau = 1.",
)

CONDITION_RANGE = _entry(
    "section4.conditions",
    "Section 4.2, K_alpha",
    source={839: r"k = 0,\ldots, \ceil{\alpha - \nicefrac{1}{2}} -1"},
    corrected=r"\text{orders } 2k \text{ and } 2k + 1 \text{ below } \alpha",
    rows=("section4.conditions",),
    remark="The examples below Theorem 4, and equation (34), have this range.",
)

PERIMETER = _entry(
    "example2.perimeter",
    "Example 2, alpha = 1",
    source={905: r"e^{-\kappa T}"},
    corrected=r"e^{-\kappa \ell_e}",
    read_in=("example2.alpha1",),
)

DEFINITE_REFERENCE = _entry(
    "section5.lemma",
    "Below Proposition 7",
    source={943: r"Lemma \ref{lem:prop_bdlessproc}"},
    words="Lemma 7",
    corrected="Lemma 8",
)

VERTEX_DENSITIES = _entry(
    "corollary3.proof",
    "Corollary 3, proof",
    source={
        1057: r"- 2 q_{e_i,2}\tilde{u}_i(0)\tilde{u}_i(\ell_i)",
        1068: r"\left( q_{e^*_0,1} + q_{e^*_1,1} \right)^2",
    },
    corrected=r"+ 2 q_{e_i,2}\tilde{u}_i(0)\tilde{u}_i(\ell_i), \quad q_{e^*_0,1} + q_{e^*_1,1}",
    rows=("corollary3.proof",),
    remark="The loop's cross term has the factor 1, not 2. The corollary holds.",
)

EXTENDED_PRECISION = _entry(
    "section5.precision",
    "Section 5.2.1, Q",
    source={1137: r"\mv{Q}"},
    corrected=r"\overline{\mv{Q}}",
    read_in=("section5.extended",),
    remark="The precision matrix is that of the extended graph.",
)

INTERPOLANT_NAME = _entry(
    "section5.interpolant",
    "Section 5.2.1, B",
    source={1151: r"\mv{B}_{e}(\mv{t}_e)"},
    corrected=r"\mv{S}_{e}(\mv{t}_e)",
    read_in=("section5.bridge", "proposition8.graph"),
    remark="This is the name that the matrix has in Corollary 1.",
)

POSTERIOR_TILDE = _entry(
    "section5.bridge",
    "Section 5.2.1, second likelihood",
    source={1162: r"\mv{\mu}^{\top} \mv{Q}_p \mv{\mu}", 1167: r"\mv{Q}_p^{-1}"},
    corrected=r"\mv{\mu}^{\top} \widetilde{\mv{Q}}_p \mv{\mu}, \quad \widetilde{\mv{Q}}_p^{-1}",
    rows=("section5.bridge",),
)

VERTEX_REFERENCE = _entry(
    "section5.corollary",
    "Section 5.2.2",
    source={1178: r"Corollary~\ref{cor:conditional}", 1179: r"Corollary~\ref{cor:conditional}"},
    words="Corollary 7",
    corrected="Corollary 2",
    read_in=("proposition8.graph",),
)

NOISE_ONCE = _entry(
    "section5.noise",
    "Section 5.2.2, Sigma",
    source={1155: r"\sigma^2 + r_{B,\ell_e}(t_i, t_i)", 1216: r"+ \sigma^2 \mv{I}"},
    corrected=r"r_{B,\ell_e}(t_i, t_i), \quad + \sigma^2 \mv{I}",
    read_in=("proposition8.graph", "proposition9.graph"),
    remark=r"Section 5.2.1 puts the noise into $\boldsymbol{\Sigma}_e$, and Section 5.2.2 takes "
    "over that notation and adds the noise. The noise enters once.",
)

SITE_INDEX = _entry(
    "section6.index",
    "Section 6, direct observations",
    source={1251: r"\mv{Q}_{\widetilde{\mv{v}}\mv{t}}"},
    corrected=r"\mv{Q}_{\widetilde{\mv{v}}\mv{s}}",
    read_in=("section6.direct",),
)

DENSITY_REFERENCE = _entry(
    "proposition9.reference",
    "Proposition 9, last line",
    source={1284: r"Theorem~\ref{Them:piAXsoft}"},
    words="Theorem 8",
    corrected="Proposition 8",
    read_in=("proposition9.mean", "proposition9.covariance"),
)

BOUNDARY_NOISE = _entry(
    "section7.noise",
    "Section 7",
    source={1307: r"\pN(0,(2\kappa)^{-1})"},
    corrected=r"\pN(0,(2\kappa\tau^2)^{-1})",
    rows=("section7.noise",),
    remark="The printed form holds for tau = 1.",
)

PRECISION_REFERENCE = _entry(
    "corollary6.reference",
    "Corollary 6, matrix",
    source={1320: r"\eqref{eq:precQexp}", 1323: r"\eqref{eq:precQexp}"},
    words="(19)",
    corrected="(22)",
    read_in=("corollary6",),
)

UNIT_VARIANCE = _entry(
    "corollary6",
    "Corollary 6, tau",
    source={1323: r"\tau^2 = 2\kappa"},
    corrected=r"\tau^2 = 1/(2\kappa)",
    rows=("corollary6",),
    remark="The proof of Corollary 3 has this value, and the rest of Section 8 needs it too.",
)

LOOP_WEIGHT = _entry(
    "corollary6.loops",
    "Corollary 6, loops",
    source={1327: r"\sum_{e \in \mathcal{E}_{v_i}} \frac{1}{\ell_e}"},
    corrected=r"\sum_{e \in \mathcal{E}_{v_i},\, e \text{ not a loop}} \frac{1}{\ell_e}",
    rows=("corollary6",),
    remark="The printed form holds on graphs without loops.",
)

OFF_DIAGONAL = _entry(
    "section8.degree2",
    "Section 8, first case",
    source={1358: r"Q_{i,i}"},
    corrected=r"Q_{i,j}",
    rows=("section8.degree2",),
)

EXCESS_SIGN = _entry(
    "section8.diagonal",
    "Section 8, second case",
    source={1359: r"\hat{c}(d-2) (e^{-\kappa h} -1)"},
    corrected=r"\hat{c}(d-2) (1 - e^{-\kappa h})",
    rows=("section8.diagonal",),
    remark="The same applies to $v_i$, which tends to 0 only with this sign.",
)

ODD_DEGREE = _entry(
    "section8.odd_degree",
    "Section 8, one vertex",
    source={1365: r"only have one vertex with degree $3$"},
    words="one vertex of degree 3, with all others of degree 2",
    corrected="one vertex of degree 4, or of any larger even degree",
    read_in=("section8.sherman_morrison",),
    remark="The degrees of a graph have an even sum. The argument is the same for any degree.",
)

RANK_ONE = _entry(
    "section8.sherman_morrison",
    "Section 8, Sherman–Morrison",
    source={1369: r"v_i(1+v_i^2 \Sigma_{ii})^{-1}"},
    corrected=r"v_i^2(1+v_i^2 \Sigma_{ii})^{-1}",
    rows=("section8.sherman_morrison",),
    remark="For $d > 2$, $v_i^2$ is negative.",
)

STAR_FUNCTIONS = _entry(
    "lemma2.span",
    "Above Lemma 2",
    source={1825: r"\exists v\in\mathcal{V}, f\in \mathcal{S}_c(v,\Gamma) \cap N(v,\Gamma)"},
    corrected=r"f \in \sum_{v\in\mathcal{V}} \mathcal{S}_c(v,\Gamma) \cap N(v,\Gamma)",
    read_in=("appendix.spaces",),
    remark="The printed set is not closed under addition.",
)

FAR_CUTOFF = _entry(
    "lemma2.proof",
    "Lemma 2, proof",
    source={1842: r"\psi(\delta-t)"},
    corrected=r"\psi(\ell_e-t)",
    read_in=("appendix.spaces",),
)

CONTINUOUS_ORDER = _entry(
    "proposition11",
    "Proposition 11",
    source={2034: r"D^{2\left\lfloor \nicefrac{k}{2}\right\rfloor} f"},
    corrected=r"D^{2\left\lfloor (k-1)/2\right\rfloor} f",
    rows=("proposition11",),
    remark="The printed form holds for odd $k$, and $k = 2$ has its own, correct statement.",
)

SPECTRAL_NORM = _entry(
    "remark6",
    "Remark 6",
    source={2217: r"\|f\|_{\alpha} = \|f\|_{\alpha,\Gamma}"},
    corrected=r"\tau \|f\|_{\alpha} = \|f\|_{\alpha,\Gamma}",
    rows=("remark6",),
    remark="The printed form holds for tau = 1.",
)

DISTINCT_POINTS = _entry(
    "definition4",
    "Definition 4",
    source={2404: r"x_1,\ldots,x_N\in X"},
    corrected=r"\text{distinct } x_1,\ldots,x_N\in X",
    read_in=("lemma8",),
)

JOINED_INDICES = _entry(
    "theorem6.indices",
    "Theorem 6, proof, C",
    source={2627: r"\mv{C}^{0T_1}_{00}+ \mv{C}^{0T_2}_{T_2T_2}"},
    corrected=r"\mv{C}^{0T_1}_{T_1T_1}+ \mv{C}^{0T_2}_{00}",
    rows=("theorem6.proof",),
    remark="The two sums agree once C is known not to depend on the length.",
)

MIDDLE_BLOCK = _entry(
    "theorem6.proof",
    "Theorem 6, proof, Q",
    source={
        2653: r"\left(\mv{Q}^{0T_2}_{0T_2} \right)^{\top} \left( \mv{Q}^{0T_2}_{T_2T_2}\right)^{-1}"
        r" \mv{Q}^{0T_2}_{0T_2}"
    },
    corrected=r"\mv{Q}^{0T_2}_{0T_2} \left( \mv{Q}^{0T_2}_{T_2T_2}\right)^{-1} "
    r"\left(\mv{Q}^{0T_2}_{0T_2} \right)^{\top}",
    rows=("theorem6.proof",),
    remark="This term stands in both displays that the proof compares, and cancels.",
)

SPECTRAL_SUM = _entry(
    "equation44",
    "Below equation (44)",
    source={2831: r"\sum_{p=1}^\alpha a_{p,k} e^{it_p\omega}"},
    corrected=r"\sum_{p=1}^N a_{p,k} e^{it_p\omega}",
    rows=("equation44",),
)

LAST_DISPLAY = _entry(
    "proposition8.proof",
    "Proposition 8, proof",
    source={
        2890: r"|\mv{Q}^*_{\Ac\Ac}|^{-1/2}",
        2891: r"\mv{\mu}_{\Ac}^{*\top} \mv{Q}^*_{\Ac\Ac}\mv{\mu}^*_{\Ac}",
    },
    corrected=r"|\widehat{\mv{Q}}^*_{\Ac\Ac}|^{1/2} |\mv{Q}^*_{\Ac\Ac}|^{-1/2}, \quad "
    r"\widetilde{\mv{\mu}}_{\Ac}^{*\top} \mv{Q}^*_{\Ac\Ac}\widetilde{\mv{\mu}}^*_{\Ac}",
    rows=("proposition8.proof",),
    remark="The proposition itself has both corrected terms.",
)
