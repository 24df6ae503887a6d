// Asking the server, and keeping a student's own state in their browser tab.

export async function request(question, asked = {}) {
  let response;
  try {
    response = await fetch(`${question}?q=${encodeURIComponent(JSON.stringify(asked))}`);
  } catch {
    throw new Error("The classroom is not answering. This page will carry on when it is back.");
  }
  if (response.ok) return response;
  const told = await response.json().catch(() => ({}));
  throw new Error(told.error ?? "The model could not be run with these values.");
}

export async function ask(question, asked) {
  return (await request(question, asked)).json();
}

// The state of one page, which outlasts a reload. Where storage is full or off, it does not.
export function remembered(page, defaults) {
  const state = { ...defaults };
  try {
    Object.assign(state, JSON.parse(sessionStorage.getItem(page)));
  } catch {}
  addEventListener("pagehide", () => {
    try {
      sessionStorage.setItem(page, JSON.stringify(state));
    } catch {}
  });
  return state;
}
