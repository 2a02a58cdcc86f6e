// The sample application. It decides nothing, and shows what the gateway told it.
import { escape, html, send } from "./page.js";

const WIKI = { title: "Wiki", text: "Welcome to the wiki. A password is enough here." };
const PAYROLL = { title: "Payroll", text: "These are the salaries. They need a second factor." };
const LIVE = {
  title: "Live",
  text: `This page holds a WebSocket, which is <b role="status">opening</b>.
    <script>
      const state = document.querySelector("[role=status]");
      const socket = new WebSocket(location.origin.replace("http", "ws") + "/echo");
      socket.onopen = () => (state.textContent = "open");
      socket.onclose = ({ reason }) => (state.textContent = reason ? "closed: " + reason : "closed");
      // A gateway closes a socket that is silent for long.
      setInterval(() => socket.readyState === WebSocket.OPEN && socket.send("ping"), 20_000);
    </script>`,
};

/**
 * @param {{ issuer: string, site: string }} urls The provider's address, and the gateway's.
 * @returns {import("node:http").RequestListener}
 */
export function application({ issuer, site }) {
  // The session at the provider must end too, or the next page would log straight in again.
  const end = `${issuer}/session/end?${new URLSearchParams({ client_id: "intranet", post_logout_redirect_uri: site })}`;
  const logOut = `/oauth2/sign_out?${new URLSearchParams({ rd: end })}`;
  return ({ url, headers }, response) => {
    const { title, text } = url?.startsWith("/payroll") ? PAYROLL : url?.startsWith("/echo") ? LIVE : WIKI;
    const [subject, roles, rloa] = ["subject", "roles", "rloa"].map((name) => escape(headers[`x-craac-${name}`]));
    const body = `<p>${text}</p>
      <nav><a href="/">Wiki</a> <a href="/payroll">Payroll</a> <a href="/echo">Live</a>
        <a href="${escape(logOut)}">Log out</a></nav>
      <footer>The gateway says: subject <b>${subject}</b>, roles <b>${roles}</b>, RLoA <b>${rloa}</b>.</footer>`;
    send(response, html({ title, body, colour: "#0a9a70" }));
  };
}
