// The sheet of switching orders.

document.getElementById("print").addEventListener("click", () => print());
