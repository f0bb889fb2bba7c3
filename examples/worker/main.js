new Worker("worker.bundle.js", { type: "module" }).onmessage = ({ data }) => {
  document.querySelector("output").value = data;
};
