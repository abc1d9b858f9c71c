"""What the promise covers on cross-validation folds. Needs scikit-learn.

The labels are pure noise, so on new data all the models are equally good.
"""

import warnings

import numpy as np
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsClassifier

import rsflow

DATA_SETS, SPLITS = 20, 40

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    lost_here, lost_any = [], []
    for rng in map(np.random.default_rng, range(DATA_SETS)):
        x, y = rng.normal(size=(100, 5)), rng.integers(2, size=100)
        grid = {"n_neighbors": [1, 5, 25]}
        searches = [
            GridSearchCV(
                KNeighborsClassifier(), grid, cv=KFold(10, shuffle=True, random_state=seed), refit=False
            )
            .fit(x, y)
            .cv_results_
            for seed in range(SPLITS)
        ]
        best = np.mean([results["mean_test_score"] for results in searches], axis=0).argmax()
        kept = np.array([rsflow.select(each, crn=True).dataset["contender"] for each in searches])
        lost_here.append(1 - kept[:, best].mean())
        lost_any.append(1 - kept.mean())
    print(f"the best on these data is ruled out: {np.mean(lost_here):.3f}, at most {max(lost_here):.3f}")
    print(f"a given model, as good as any on new data: {np.mean(lost_any):.3f}, at most {max(lost_any):.3f}")
