// The demo's second form, `SIGN_IN=1`: no client can register at the authorization server, so the filter signs them in.

export const usesSignIn = () => process.env.SIGN_IN === '1';

/** The one client through which the authorization server signs users in. */
export const GATEWAY = { client_id: 'mcp-gateway', client_secret: 'for the demo only' };

/** A client of the authorization server that acts for no user. */
export const MACHINE = { client_id: 'ci-agent', client_secret: 'for+the/demo%20too' };

/** The audience of its access tokens. It refuses any other `resource`, as Entra ID does. */
export const API = 'urn:demo:mcp-api';
