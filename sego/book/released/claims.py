"""What the paper claims and shows, in our words. Each entry must have a place in one chapter."""

CLAIMS = {
    1: "A lower target variance narrows the model's error band at the sampled points.",
    2: "With a target of 0.01, the search is in the global valley by infill 20.",
    3: "With a target of 1, the search stalls in the first valley that it finds.",
    4: "Results depend strongly on a constant target. The best is 0.01 at $\\sigma_X$ = 0.2, "
    "and 0.1 or 0.01 at $\\sigma_X$ = 0.3.",
    5: "In 1D, the adaptive target does well from the smallest budget at $\\sigma_X$ = 0.2, "
    "and beats the constant one in mean and spread at $\\sigma_X$ = 0.3.",
    6: "In 2D, the adaptive target is better in mean and spread, "
    "except at $\\sigma_X$ = 0.05 with 100 evaluations.",
    7: "In 6D, the adaptive target is better in every case.",
    8: "With 54 random variables, results are worse than with 6, the adaptive target is still "
    "better, and its spread shrinks as the budget grows.",
    9: "In 10D, the adaptive target is better on average, "
    "and its spread shrinks as the budget grows.",
    10: "The 1D sample mean settles after about 100 draws, so a multi-start simplex search (GBNM) "
    "on a fixed sample costs far more than 150 evaluations.",
    11: "sEGO beats GBNM in mean and spread at $\\sigma_X$ = 0.2, "
    "and at $\\sigma_X$ = 0.3 with 150 evaluations against 1000.",
    12: "The lead over GBNM grows with the dimension.",
    13: "The best tuned mass dampers, their reliability and their failure probabilities "
    "are those of Table 2.",
    14: "The sample mean of the damper's reliability index settles after about 150 draws.",
    15: "The ground motion corresponds to a peak acceleration of 0.38 g.",
    16: "The constant targets that the adaptive one meets from 2D on are the ones that did best.",
}

SECTIONS = {  # where the paper makes each claim
    **dict.fromkeys([1, 2, 3], "4"),
    **dict.fromkeys([4, 5], "6.1.1"),
    **dict.fromkeys([6, 16], "6.1.2"),
    **dict.fromkeys([7, 8], "6.1.3"),
    9: "6.1.4",
    10: "6.2.1",
    **dict.fromkeys([11, 12], "6.2.2"),
    **dict.fromkeys([13, 14, 15], "6.3"),
}

SUBJECTS = {  # each claim in a few words
    1: "precision narrows the error band",
    2: "precise estimates find the optimum",
    3: "rough estimates stall",
    4: "which fixed precision is best",
    5: "adaptive wins in 1D",
    6: "adaptive wins in 2D",
    7: "adaptive wins in 6D",
    8: "54 random variables are harder, but adaptive still wins",
    9: "adaptive wins in 10D",
    10: "a fixed sample costs far more",
    11: "sEGO beats the simplex search",
    12: "sEGO’s lead grows with dimension",
    13: "the earthquake dampers of Table 2",
    14: "the damper’s mean needs 150 draws",
    15: "the earthquake peaks at 0.38 g",
    16: "the constants compared are the best ones",
}
