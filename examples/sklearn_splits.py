"""scikit-learn estimators, compared on the same random splits.

A run is one split, so the promise is about the mean accuracy over all splits of this data set. It says
nothing of how the data set itself might have come out differently.
"""

from sklearn.base import clone
from sklearn.datasets import load_wine
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.tree import DecisionTreeClassifier

import rsflow

X, Y = load_wine(return_X_y=True)
MODELS = {"naive Bayes": GaussianNB(), "tree": DecisionTreeClassifier(), "neighbours": KNeighborsClassifier()}


def accuracy(model, seed):
    model = clone(model)
    if "random_state" in model.get_params():
        model.set_params(random_state=seed)
    x_train, x_test, y_train, y_test = train_test_split(X, Y, test_size=0.3, random_state=seed)
    return model.fit(x_train, y_train).score(x_test, y_test)


if __name__ == "__main__":
    print(rsflow.select(accuracy, MODELS, delta=0.01, crn=True))  # crn gives all models the same seeds
