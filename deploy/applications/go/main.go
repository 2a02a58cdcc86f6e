// A net/http route that craac protects. See docs/how-to/use-from-an-application.md.
package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"strings"
	"time"
)

type object = map[string]any

type answer struct {
	Decision, Reason, Challenge string
	Subject                     struct{ ID string }
}

var client = &http.Client{Timeout: 5 * time.Second}

func decide(ctx context.Context, question object) (result answer, err error) {
	body, err := json.Marshal(question)
	if err != nil {
		return result, err
	}
	url := cmp.Or(os.Getenv("CRAAC_URL"), "http://127.0.0.1:8420") + "/v1/decide"
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return result, err
	}
	request.Header.Set("X-Craac-Key", os.Getenv("CRAAC_KEY"))
	response, err := client.Do(request)
	if err != nil {
		return result, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return result, fmt.Errorf("its status is %s", response.Status)
	}
	err = json.NewDecoder(response.Body).Decode(&result)
	return result, err
}

// authorize calls next only if craac permits the request. The route's {id} names the resource.
func authorize(action, kind string, next func(w http.ResponseWriter, r *http.Request, subject string)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		if !strings.EqualFold(scheme, "Bearer") || token == "" {
			w.Header().Set("WWW-Authenticate", "Bearer")
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		ip, _, _ := net.SplitHostPort(r.RemoteAddr)
		result, err := decide(r.Context(), object{
			"action":   action,
			"resource": object{"type": kind, "id": r.PathValue("id")},
			"context":  object{"evidence": object{"token": token, "ip": ip}},
		})
		switch {
		case err != nil:
			log.Print("craac gave no decision: ", err)
			w.WriteHeader(http.StatusServiceUnavailable)
		case result.Decision == "permit":
			next(w, r, result.Subject.ID)
		case result.Challenge != "":
			w.Header().Set("WWW-Authenticate", result.Challenge)
			w.WriteHeader(http.StatusUnauthorized)
		case result.Reason == "unavailable":
			w.WriteHeader(http.StatusServiceUnavailable)
		default:
			w.WriteHeader(http.StatusForbidden)
		}
	}
}

func payslips(w http.ResponseWriter, r *http.Request, subject string) {
	w.Header().Set("Content-Type", "application/json")
	json.NewEncoder(w).Encode(object{"employee": r.PathValue("id"), "reader": subject})
}

func main() {
	http.HandleFunc("GET /payslips/{id}", authorize("read", "payslips", payslips))
	log.Fatal(http.ListenAndServe("127.0.0.1:"+cmp.Or(os.Getenv("PORT"), "8080"), nil))
}
