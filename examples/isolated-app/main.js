import { configure, getRoute } from "cardbridge";

async function listReaders(host) {
  configure({ host });
  const { route, message } = await getRoute();
  if (!route) return message;
  const context = await navigator.smartCard.establishContext();
  return `By ${route}: ${(await context.listReaders()).join(", ")}`;
}

const form = document.querySelector("form");
form.onsubmit = async (event) => {
  event.preventDefault();
  document.querySelector("output").value = await listReaders(form.host.value).catch((error) => error.message);
};
