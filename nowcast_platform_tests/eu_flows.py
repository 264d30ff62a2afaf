from nowcast_platform.issuing.bulletins.balance import update_balances
from nowcast_platform.targets.bulletin import load_bulletin

FLOWS = load_bulletin("eu").flows


def update_balance(home, month):
    return update_balances(home, month).get("eu")
