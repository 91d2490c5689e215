"""Blend four scikit-learn classifiers for log loss, and compare with each alone on rows kept aside."""

from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from asktell.ensemble import WeightedEnsembleClassifier

X, y = load_breast_cancer(return_X_y=True)
X_learn, X_test, y_learn, y_test = train_test_split(X, y, stratify=y, random_state=0)

ensemble = WeightedEnsembleClassifier(
    [
        ("linear", make_pipeline(StandardScaler(), LogisticRegression())),
        ("neighbours", make_pipeline(StandardScaler(), KNeighborsClassifier())),
        ("bayes", GaussianNB()),
        ("tree", DecisionTreeClassifier(max_depth=4, random_state=0)),
    ],
    metric="log_loss",
).fit(X_learn, y_learn)

print(f"{'model':12}weight  test log loss")
for (name, model), weight in zip(ensemble.named_estimators_.items(), ensemble.weights_, strict=True):
    print(f"{name:12}{weight:6.3f}  {log_loss(y_test, model.predict_proba(X_test)):.3f}")
print(f"{'blend':20}{log_loss(y_test, ensemble.predict_proba(X_test)):.3f}")
