"""The methods that train one policy for all dams. Each has the name of its like on a river."""
