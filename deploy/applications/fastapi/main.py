"""A FastAPI route that craac protects. See docs/how-to/use-from-an-application.md."""

import logging
import os
from typing import Annotated, Any

import httpx
from fastapi import Depends, FastAPI, HTTPException, Request

craac = httpx.AsyncClient(
    base_url=os.environ.get("CRAAC_URL", "http://127.0.0.1:8420"),
    headers={"X-Craac-Key": os.environ["CRAAC_KEY"]},
    timeout=5,
)
app = FastAPI()
logger = logging.getLogger(__name__)


async def authorize(request: Request, action: str, resource: dict[str, str]) -> str:
    """Returns the subject's id if craac permits the request, and raises otherwise."""
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not token:
        raise HTTPException(401, headers={"WWW-Authenticate": "Bearer"})
    evidence = {"token": token, "ip": request.client.host if request.client else None}
    body = {"action": action, "resource": resource, "context": {"evidence": evidence}}
    try:
        response = await craac.post("/v1/decide", json=body)
        answer: dict[str, Any] = response.raise_for_status().json()
    except (httpx.HTTPError, ValueError) as error:
        logger.error("craac gave no decision: %r", error)
        raise HTTPException(503) from error
    if answer["decision"] == "permit":
        return str(answer["subject"]["id"])
    if "challenge" in answer:
        raise HTTPException(401, headers={"WWW-Authenticate": answer["challenge"]})
    raise HTTPException(503 if answer["reason"] == "unavailable" else 403)


async def payslip_reader(request: Request, employee: str) -> str:
    return await authorize(request, "read", {"type": "payslips", "id": employee})


@app.get("/payslips/{employee}")
async def payslips(
    employee: str, reader: Annotated[str, Depends(payslip_reader)]
) -> dict[str, str]:
    return {"employee": employee, "reader": reader}
