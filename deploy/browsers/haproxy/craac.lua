-- The action `lua.ask-craac` of haproxy.cfg. It sets `txn.is_permitted`, or else sends craac's refusal to the client.

local KEY = assert((os.getenv("CRAAC_KEY") or ""):match("^%C+$"), "CRAAC_KEY must hold a key on one line")
local IDENTITY = { "x-craac-subject", "x-craac-subject-type", "x-craac-roles", "x-craac-rloa" }
-- These describe one connection or one body, so they are not copied to another.
local NOT_COPIED = {
  ["connection"] = true, ["content-length"] = true, ["expect"] = true, ["host"] = true, ["transfer-encoding"] = true,
}

--- Sends a GET to a `listen` section of haproxy.cfg.
---@param address string
---@param path string
---@param lines string[] The headers, each as `name: value`.
---@return integer? status It is nil if no answer came.
---@return table<string, string> headers
---@return string body
local function get(address, path, lines)
  local socket = core.tcp()
  socket:settimeout(10)
  local head = ("GET %s HTTP/1.1\r\nconnection: close\r\n%s\r\n\r\n"):format(path, table.concat(lines, "\r\n"))
  local answer = socket:connect(address) and socket:send(head) and socket:receive("*a") or ""
  socket:close()
  local status, header_text, body = answer:match("^HTTP/1%.1 (%d+)[^\r]*(.-)\r\n\r\n(.*)")
  local headers = {}
  for name, value in (header_text or ""):gmatch("\r\n([^:]+): ([^\r]*)") do
    headers[name:lower()] = value
  end
  return tonumber(status), headers, body
end

core.register_action("ask-craac", { "http-req" }, function(txn)
  -- These go to craac alone.
  local lines = {
    "host: craac",
    "x-craac-key: " .. KEY,
    "x-craac-tls-version: " .. txn.sf:ssl_fc_protocol(),
    "x-forwarded-method: " .. txn.sf:method(),
    "x-forwarded-uri: " .. txn.sf:url(),
  }
  -- craac gets each of the client's lines as it came, for conditions to read.
  for line, name in txn.sf:req_hdrs():gmatch("(([^:\r\n]+):[^\r\n]*)") do
    if not NOT_COPIED[name] then
      lines[#lines + 1] = line
    end
  end
  local status, headers, body = get("unix@/tmp/gateway-craac.sock", "/v1/forward-auth", lines)

  if status == 200 then
    for _, name in ipairs(IDENTITY) do
      txn.http:req_set_header(name, headers[name])
    end
    if headers["set-cookie"] then
      txn:set_var("txn.craac_cookie", headers["set-cookie"])
    end
    txn:set_var("txn.is_permitted", true)
  elseif status == 302 or status == 401 or status == 403 then
    local refusal = txn:reply({ status = status, body = body })
    for name, value in pairs(headers) do
      if not NOT_COPIED[name] then
        refusal:add_header(name, value)
      end
    end
    txn:done(refusal)
  end
end)

-- oauth2-proxy lets everyone pass, and adds the token of their session if they have one.
core.register_action("fetch-the-token", { "http-req" }, function(txn)
  local lines = { "host: " .. txn.sf:req_fhdr("host") }
  for _, cookie in pairs(txn.http:req_get_headers()["cookie"] or {}) do
    lines[#lines + 1] = "cookie: " .. cookie
  end
  local status, headers = get("unix@/tmp/gateway-login.sock", "/oauth2/auth", lines)
  if headers["x-forwarded-access-token"] then
    txn.http:req_set_header("x-forwarded-access-token", headers["x-forwarded-access-token"])
  end
  txn:set_var("txn.has_asked_login", status == 202)
end)
